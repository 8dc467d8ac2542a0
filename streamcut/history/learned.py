"""Growing and pruning the learned history within its budget."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamcut.history.table import EDGE, EXTENT, LOAD, USER, Table, list_worth, move_users
from streamcut.support.arrays import Array, raw, zeros

GROWTH = 4
SMALLEST = 8192  # rows; more than any one window adds
_ROWS_PER_PART = 1 << 16


class LearnedHistory:
    """When it is full, the oldest edges are overwritten and the less useful half of the users is dropped."""

    def __init__(self, budget: int) -> None:
        # Moving users to a new table holds one and a half tables for a moment.
        self._most_slots = min(max(int(budget * 0.78 / 1.5) // USER.itemsize, SMALLEST), 1 << 30)
        self._most_edges = max(int(budget * 0.22) // EDGE.itemsize, SMALLEST)
        users, edges = np.zeros(SMALLEST, USER), np.zeros(SMALLEST, EDGE)
        self.table = Table(np.zeros(1, EXTENT), users, edges, self._most_slots, self._most_edges)
        self._extent = self.table.extent[0]
        self._extent["first_edge"] = self._extent["next_edge"] = 1

    @property
    def users(self) -> int:
        return int(self._extent["users"])

    @property
    def edges(self) -> int:
        return int(self._extent["next_edge"] - self._extent["first_edge"])

    @property
    def bytes(self) -> int:
        return int(self.users / LOAD) * USER.itemsize + self.edges * EDGE.itemsize

    def make_room(self, rows: int) -> None:
        """Grow or prune, until this many more users and edges fit. Each change is one statement."""
        while self.users + rows > LOAD * self._most_slots:
            self._prune()
        if self.users + rows > LOAD * len(self.table.users):
            self._move_users(_next_size((self.users + rows) / LOAD, self._most_slots))
        if len(self.table.edges) < min(self.edges + rows, self._most_edges):
            self._lay_edges(self._kept_edges(), _next_size(self.edges + rows, self._most_edges))

    def _prune(self) -> None:
        worth = np.empty(self.users)
        list_worth(self.table.users, self._most_slots, worth)
        self._move_users(int(self.users / 2 / LOAD) + 2, float(np.median(worth, overwrite_input=True)))

    def _move_users(self, slots: int, least_worth: float = 0.0) -> None:
        users = zeros(slots, USER)
        count = move_users(self.table.users, self._most_slots, least_worth, users)
        self.table, self._extent["users"] = self.table._replace(users=users), count

    def _kept_edges(self) -> Array:
        words = self.table.edges.view(np.int64).reshape(len(self.table.edges), -1)
        return np.roll(words, -int(self._extent["first_edge"]), axis=0)[: self.edges]

    def _lay_edges(self, kept: Array, rows: int) -> None:
        kept = kept[-rows:]
        first = self._extent["next_edge"] - len(kept)
        words = np.zeros((rows, kept.shape[1]), np.int64)
        words[np.arange(first, first + len(kept)) % rows] = kept
        self.table, self._extent["first_edge"] = (
            self.table._replace(edges=words.reshape(-1).view(EDGE)),
            first,
        )

    def parts(self) -> Iterator[tuple[str, Any]]:
        yield "edges", [self.table.extent.tobytes(), raw(self._kept_edges())]
        users = self.table.users
        for start in range(0, len(users), _ROWS_PER_PART):
            some = users[start : start + _ROWS_PER_PART]
            yield "users", raw(some.view(np.int64).reshape(len(some), -1)[some["seen"] > 0])

    def restore_part(self, name: str, part: Any) -> None:
        if name == "edges":
            raw(self.table.extent)[:] = part[0]
            kept = np.frombuffer(part[1], np.int64).reshape(-1, EDGE.itemsize // 8)
            self._lay_edges(kept, _next_size(len(kept), self._most_edges))
            # Under a smaller budget than before, the table is too large until it is next pruned.
            slots = int(self.users / LOAD) + 1
            self.table = self.table._replace(
                users=zeros(max(slots, _next_size(slots, self._most_slots)), USER)
            )
        elif name == "users":
            move_users(np.frombuffer(bytearray(part), USER), 0, 0.0, self.table.users)


def _next_size(needed: float, most: int) -> int:
    """Divide `most` as often as will still do, so that the last growth lands on it."""
    while most // GROWTH >= max(needed, SMALLEST):
        most //= GROWTH
    return most
