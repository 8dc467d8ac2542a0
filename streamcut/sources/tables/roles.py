"""Giving a table's columns their roles: as the user chose, as a declared layout says, or by name."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import cast

from streamcut.errors import EventError, InputError, option
from streamcut.sources.options import Options, Role
from streamcut.sources.tables import names
from streamcut.sources.tables.layouts import LAYOUTS, Layout
from streamcut.sources.tables.names import CORE, NAMES, plain_name
from streamcut.sources.tables.nested import is_folded, unfold
from streamcut.sources.tables.table import Table
from streamcut.sources.tally import Tally, quoted
from streamcut.sources.values.cells import NULLS, known_id
from streamcut.sources.values.times import Clock


class Roles:
    """The roles that the columns of one table have been given so far."""

    def __init__(self, table: Table, options: Options, tally: Tally) -> None:
        self.table = table
        self.chosen = options.columns
        self.at: dict[Role, int] = {}
        self.stand_ins: dict[Role, list[int]] = {}  # the columns to read where a role's own cell is empty
        self.settled = set(self.chosen)  # the roles that are not to be guessed
        self.cells = cache(self._cells)
        self.values = cache(lambda at: list(map(known_id, self.cells(at))))
        self.clock = Clock(table.name, options, Tally(say=lambda message: None))
        self._tally = tally
        self._last_resorts: dict[Role, int] = {}
        unfold(table, self.cells, self.chosen)
        self.layout = next(filter(self._fits, LAYOUTS), None)
        for name, (compute, sources) in self.layout.derived.items() if self.layout else ():
            places = list(map(self.find, sources.split(",")))
            present = [at for at in places if at is not None]
            table.derive(name, partial(_compute, compute, places), *present)
        for role, column in self.chosen.items():
            if (at := self._chosen_column(column)) is not None:
                self.at[role] = at
        if self.layout:
            self._declare(self.layout)

    def name(self, role: Role) -> str:
        """Return the name of a role's column, or an empty string."""
        return self.table.names[self.at[role]] if role in self.at else ""

    def title(self, role: Role) -> str:
        return self.table.title(self.at[role])

    def of(self, role: Role) -> list[str]:
        """Return a role's first values, one for each row of the sample."""
        return self.values(self.at[role]) if role in self.at else self._blank()

    def written(self, role: Role) -> list[str]:
        """Return a role's first cells as they are written, with ids not yet brought to one form."""
        return self.cells(self.at[role]) if role in self.at else self._blank()

    def likely(self, role: Role) -> list[str]:
        """Return the first values of a role's column or, if it has none yet, of its best candidate."""
        candidates = [] if role in self.at else self.candidates(role)
        return self.values(candidates[0]) if candidates else self.of(role)

    def find(self, name: str) -> int | None:
        """Return the column of this name. Case and punctuation count only if they must."""
        if name and name in self.table.names:
            return self.table.names.index(name)
        same = (
            at for at, other in enumerate(self.table.names) if plain_name(other) == plain_name(name) != ""
        )
        return next(same, None)

    def note(self, topic: str, message: str) -> None:
        self._tally.note(topic, f"{self.table.name}: {message}")

    def tiers(self, role: Role) -> Iterator[list[int]]:
        """Yield the free columns whose names suit a role, a tier at a time, each in the order of its list."""
        if role in self.settled:
            return
        titles = self.table.names
        free = [
            at
            for at, title in enumerate(titles)
            if names.could_be(title, role) and at not in self.at.values()
        ]
        free = [at for at in free if role in ("text", "root_text") or not is_folded(self.cells(at))]
        for tier in NAMES[role]:
            listed = sorted(free, key=lambda at: (titles[at] != role, titles[at]))
            places = [at for name in tier.split() for at in listed if name in names.forms(titles[at])]
            if role.startswith("root_"):
                places.sort(key=lambda at: names.rank_of_beginning(titles[at]))
            exact = [at for at in places if titles[at] == role and role in CORE]
            if places:
                yield list(dict.fromkeys(exact or places))

    def candidates(self, role: Role) -> list[int]:
        return [at for tier in self.tiers(role) for at in tier]

    def guess(self, *roles: Role) -> None:
        for role in roles:
            self.take(role, next(self.tiers(role), []))

    def take(self, role: Role, rivals: list[int]) -> None:
        """Give a role to the first filled one of some columns. Those of a main role must not disagree."""
        if not rivals:
            return
        first, *others = sorted(rivals, key=lambda at: not any(self.values(at)))
        for other in others if role in CORE else ():
            pairs = zip(self.values(first), self.values(other), strict=True)
            if not all(self._agree(role, *pair) for pair in pairs if all(pair)):
                one, two = (
                    f"{quoted(self.table.names[at])} (column {at + 1})" for at in sorted((first, other))
                )
                advice = option("columns", {role: "COLUMN"})
                raise EventError(f"both {one} and {two} could be the {role}; choose with {advice}")
        self.at[role] = first
        self.stand_ins[role] = others if role in (*CORE, "text", "root_text") else []

    def fall_back(self, role: Role) -> None:
        """Use the column that the layout derives for a role, where no column of the file has a value."""
        if (at := self._last_resorts.get(role)) is None or self.chosen.get(role) == "":
            return
        if role in self.at and role != "time":
            self.stand_ins.setdefault(role, []).append(at)
        elif role not in self.at and any(self.values(at)):
            self.at[role] = at

    def _fits(self, layout: Layout) -> bool:
        """Tell whether the table has a layout's marks, and a column for each role that it cannot lack."""
        if any(self.find(mark) is None for mark in layout.marks.split(",")) or not layout.when(self._named):
            return False
        roles = layout.roles
        # A column that the user added for the cascade wins, above all where the tool has no id for it.
        lacks_id = layout.refusal or layout.groups_by_text
        added = (names.CASCADES, names.ORIGINALS, names.REFERENCES) if lacks_id else ("cascade cascadeid",)
        if any(names.is_among(name, *added) for name in self.table.names):
            return False
        own = {role: roles[role].split("|") for role in names.REQUIRED if role in roles}
        if "cascade" in self.chosen.keys() & own and plain_name(self.chosen["cascade"]) not in map(
            plain_name, own["cascade"]
        ):
            return False  # the user reads the table in another way
        return all(
            any(self._has(layout, name) for name in listed) or role in self.chosen.keys() - {"cascade"}
            for role, listed in own.items()
        )

    def _has(self, layout: Layout, name: str) -> bool:
        return name in layout.derived or (self.find(name) is not None and not is_folded(self._named(name)))

    def _declare(self, layout: Layout) -> None:
        for role, listed in cast(dict[Role, str], layout.roles).items():
            alternatives = listed.split("|")
            if len(alternatives) > 1 and alternatives[-1] in layout.derived:
                self._last_resorts[role] = self.table.names.index(alternatives.pop())
            found = [at for at in map(self.find, alternatives) if at is not None]
            found.sort(key=lambda at: not any(self.values(at)))
            if found or not listed:
                self.settled.add(role)
            if found and (role not in self.chosen or self.at.get(role) == found[0]):
                self.at[role] = found[0]
                # An empty time is a fault of its row, and a text is no stand-in for an id.
                is_alone = role.endswith("time") or (role == "cascade" and layout.groups_by_text)
                self.stand_ins[role] = [] if is_alone else found[1:]
        if layout.row_is_original:  # so its other columns do not describe the repost
            self.settled.update(NAMES.keys() - {"parent"})

    def _chosen_column(self, column: str) -> int | None:
        is_position = column.isdecimal() and 1 <= int(column[:9]) <= len(self.table.header_names)
        return (
            int(column) - 1
            if is_position and not names.counts_up(self.table.header_names)
            else self.find(column)
        )

    def _named(self, name: str) -> list[str]:
        return self._blank() if (at := self.find(name)) is None else self.values(at)

    def _blank(self) -> list[str]:
        return [""] * len(self.cells(0)) if self.table.names else []

    def _cells(self, at: int) -> list[str]:
        if at not in self.table.derived:
            return self.table.sample(at)
        compute, sources = self.table.derived[at]
        cells = self._blank()
        for row, values in enumerate(zip(*map(self.cells, sources), strict=True)):
            with suppress(EventError):  # it is reported when its row is read
                cells[row] = compute(*values)
        return cells

    def _agree(self, role: Role, one: str, other: str) -> bool:
        try:
            return one == other or (
                role == "time" and abs(self.clock.seconds(one) - self.clock.seconds(other)) < 1
            )
        except (EventError, InputError):
            return False


def _compute(compute: Callable[..., str], places: list[int | None], *cells: str) -> str:
    """Call a layout's function with an empty string for each null, and for each column that is absent."""
    present = iter(cells)
    return compute(*("" if at is None or (cell := next(present)) in NULLS else cell for at in places))
