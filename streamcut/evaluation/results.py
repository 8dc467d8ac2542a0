"""What an evaluation found, as JSON and as text."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from streamcut.evaluation.bootstrap import Samples
from streamcut.evaluation.metrics import Figures

CONFIDENCE = 95
DIFFERENCES = "gain", "change"


class ScoreEstimate(msgspec.Struct, frozen=True):
    value: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: Samples) -> "ScoreEstimate":
        low, high = np.nanpercentile(samples, [50 - CONFIDENCE / 2, 50 + CONFIDENCE / 2])
        return cls(*(round(float(number), 5) + 0.0 for number in (samples[0], low, high)))


class ScoreTable(msgspec.Struct, frozen=True):
    about: str
    cascades: int
    reposts: int
    baseline: str
    gain_in: str
    rows: dict[str, dict[str, ScoreEstimate]]

    def cells(self) -> list[list[str]]:
        """Return the header and the rows. An estimate has half the width of its interval beside it."""
        columns = list(dict.fromkeys(name for row in self.rows.values() for name in row if name != "gain"))
        columns.insert(columns.index(self.gain_in) + 1, "gain")
        body = [[method, *(cell(row, name) for name in columns)] for method, row in self.rows.items()]
        return [["method", *columns], *body]


class Scores(NamedTuple):
    """One protocol's figures by method, with their resamples."""

    cascades: int
    reposts: int
    figures: dict[str, Figures]

    def table(self, about: str, baseline: str, methods: list[str] | None = None) -> ScoreTable:
        """Summarise, with each method's gain over the baseline in the protocol's main figure."""
        main = next(name for name in ("accuracy", "later", "interval 1") if name in self.figures[baseline])
        rows = {}
        for method in methods or self.figures:
            figures = self.figures[method]
            gain = {} if method == baseline else {"gain": figures[main] - self.figures[baseline][main]}
            known = {name: samples for name, samples in (figures | gain).items() if not np.isnan(samples[0])}
            rows[method] = {name: ScoreEstimate.of(samples) for name, samples in known.items()}
        return ScoreTable(about, self.cascades, self.reposts, baseline, main, rows)


class Evaluation(msgspec.Struct, frozen=True, kw_only=True):
    format: str = "streamcut evaluation"
    version: int = 1
    events: int
    cascades: int
    scored_cascades: int
    window: int
    holdout: float
    seed: int
    tables: dict[str, ScoreTable]
    notes: list[str]

    def to_json(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self), indent=1) + b"\n"

    def to_text(self) -> str:
        return "\n".join(self._lines()) + "\n"

    def _lines(self) -> Iterator[str]:
        yield f"{self.events:,} events; {self.scored_cascades:,} of {self.cascades:,} cascades are scored."
        yield f"± is half the width of a {CONFIDENCE}% bootstrap interval over cascades."
        for name, table in self.tables.items():
            yield f"\n{name}: {table.about}"
            size = f"{table.reposts:,} reposts in {table.cascades:,} cascades"
            yield f"{size}; gain is in '{table.gain_in}', over {table.baseline}"
            cells = table.cells()
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
        yield from (f"\nNote: {note}" for note in self.notes)


def cell(row: dict[str, ScoreEstimate], name: str) -> str:
    if (estimate := row.get(name)) is None:
        return "-"
    value, margin = estimate.value, (estimate.high - estimate.low) / 2
    return f"{value:+.4f} ±{margin:.4f}" if name in DIFFERENCES else f"{value:.3f} ±{margin:.3f}"
