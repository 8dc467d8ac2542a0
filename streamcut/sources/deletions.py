"""Accounts and posts that were deleted after their events were recorded.

A repost did spread the post, so no event is removed. A deleted account loses its handle. A deleted post, and
every post of a deleted account, loses its text and its link.
"""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from streamcut.errors import InputError
from streamcut.events import Event
from streamcut.support.files import StrPath

if TYPE_CHECKING:
    import pyarrow as pa

SUFFIX = ".deleted"  # `FILE.deleted` lists the ids that apply to `FILE`, one on each line

_COMPRESSED = {".gz", ".zst", ".xz", ".bz2", ".lz4", ".zip"}


class Deletions:
    """The ids of deleted accounts and posts.

    >>> deletions = Deletions(["ann"])
    >>> post = Event("p1", "ann", 0, root=True, name="ann.test", text="Hello")
    >>> [(event.user, event.name, event.text) for event in deletions.scrub([post])]
    [('ann', None, None)]
    """

    def __init__(self, ids: Iterable[str] = ()) -> None:
        self.ids = set(ids)
        self.is_collecting = True
        self._column: pa.Array | None = None

    def note(self, id: str) -> None:
        """Add a deletion that the input itself tells of, if its earlier events have yet to be handed on."""
        if self.is_collecting:
            self.ids.add(id)

    def read_beside(self, paths: Iterable[StrPath]) -> None:
        """Add the lists that lie beside some input files, or inside some input folders."""
        for path in paths:
            for listing in _lists_for(Path(path)) if path != "-" else ():
                self.ids.update(read_ids(listing))

    def scrub(self, events: list[Event]) -> list[Event]:
        return list(map(self._scrubbed, events)) if self.ids else events

    def scrub_batch(self, events: "pa.RecordBatch") -> "pa.RecordBatch":
        if not self.ids:
            return events
        import pyarrow as pa
        import pyarrow.compute as pc

        if self._column is None or len(self._column) != len(self.ids):
            self._column = pa.array(self.ids, pa.string())
        by_account = pc.is_in(events["user"], self._column)
        by_post = pc.or_(by_account, pc.is_in(events["cascade"], self._column))
        for name, is_gone in ("name", by_account), ("text", by_post), ("url", by_post):
            index = events.schema.get_field_index(name)
            events = events.set_column(
                index, events.schema.field(index), pc.if_else(is_gone, None, events[name])
            )
        return events

    def _scrubbed(self, event: Event) -> Event:
        if event.user in self.ids:
            return msgspec.structs.replace(event, name=None, text=None, url=None)
        return msgspec.structs.replace(event, text=None, url=None) if event.cascade in self.ids else event


def read_ids(path: StrPath) -> Iterator[str]:
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            for line in file:
                # A list that an editor saved as UTF-16 has a zero byte beside each character of an id.
                if id := line.replace("\0", "").strip().lstrip("\ufffd"):
                    yield id
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None


def _lists_for(path: Path) -> list[Path]:
    if path.is_dir():
        return [found for found in path.rglob(f"*{SUFFIX}") if found.is_file()]
    # The list still applies if its file was compressed since, or is read through a link.
    names = {path, path.resolve()}
    names |= {name.with_suffix("") for name in names if name.suffix.lower() in _COMPRESSED}
    return [listing for name in names if os.path.isfile(listing := Path(f"{name}{SUFFIX}"))]
