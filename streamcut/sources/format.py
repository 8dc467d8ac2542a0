"""What a format is: a way to know its files, and a way to read them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa

from streamcut.events import Event
from streamcut.sources.aliases import Aliases
from streamcut.sources.joining import Posts
from streamcut.sources.options import Options
from streamcut.sources.plumbing.archives import File
from streamcut.sources.plumbing.text import Text
from streamcut.sources.tables.table import Table
from streamcut.sources.tally import Tally

# A reader yields events, in a list or an Arrow batch with `EVENT_SCHEMA`, in any order; or posts, which other
# posts must complete; or a table, whose layout is still to be found; or aliases of cascades.
Events: TypeAlias = list[Event] | pa.RecordBatch
Found: TypeAlias = Events | Posts | Table | Aliases


@dataclass(frozen=True)
class LineFormat:
    """A text format, which is recognized by its lines."""

    matches: Callable[[bytes, Options], bool]  # the format that most first lines match is chosen
    read: Callable[[Text, Options], Iterator[Found]]
    is_json: bool = False  # if so, an array or indented JSON is first rewritten as JSON Lines
    has_long_lines: bool = False  # a line may hold many events
    repeats_roots: bool = False  # each repost gives its root again
    claims: Callable[[Text], bool] = lambda text: False  # recognizes a file that needs several lines
    began: Callable[[Text], float | None] = lambda text: None  # when a recording of a live stream started


@dataclass(frozen=True)
class BinaryFormat:
    """A binary format, which is recognized by its first bytes."""

    magic: bytes
    read: Callable[[File, Options, Tally], Iterator[Found]]


@dataclass(frozen=True)
class FolderFormat:
    """Several files that are read together, which are recognized by their names."""

    owned: Callable[[list[File]], list[File]]
    read: Callable[[list[File], Options, Tally], Iterator[Found]]
    needs: str  # what a user must give
    repeats_roots: bool = False
