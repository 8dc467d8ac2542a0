"""Lists of numbers, a list for each row, in two flat arrays."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Ragged:
    """Rows of unequal length, laid end to end."""

    starts: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, lengths: np.ndarray, values: np.ndarray) -> "Ragged":
        return cls(cls.starts_of(lengths), values)

    @staticmethod
    def starts_of(lengths: np.ndarray) -> np.ndarray:
        """Return where each row starts, and then where the last one ends."""
        starts = np.zeros(len(lengths) + 1, np.int32 if lengths.sum(dtype=np.int64) < 2**31 else np.int64)
        np.cumsum(lengths, out=starts[1:])
        return starts

    @classmethod
    def gather(cls, rows: np.ndarray, values: np.ndarray, n_rows: int) -> "Ragged":
        """Put each value into its row, keeping their order."""
        return cls.of(np.bincount(rows, minlength=n_rows), values[np.argsort(rows, kind="stable")])

    def rows(self) -> np.ndarray:
        """Return the row of each value."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    def take(self, rows: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows' lengths, and the places in `values` of the first `limit` of each."""
        lengths = self.starts[rows + 1] - self.starts[rows]
        places = self.starts[rows, None] + np.arange(limit, dtype=self.starts.dtype)
        return lengths, places[np.arange(limit) < lengths[:, None]]

    def filter(self, is_kept: np.ndarray) -> "Ragged":
        """Return the rows for which `is_kept` is true."""
        lengths = np.diff(self.starts)
        return Ragged.of(lengths[is_kept], self.values[np.repeat(is_kept, lengths)])
