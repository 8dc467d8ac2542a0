"""A history graph that is loaded, not learned: read-only, and shared between the engines of a process."""

import mmap
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Literal
from weakref import WeakValueDictionary

import msgspec
import numpy as np
import xxhash

from streamcut.errors import InputError
from streamcut.history.adjacency import Adjacency, to_adjacency
from streamcut.support.arrays import Array, raw
from streamcut.support.files import StrPath, replacing

MAGIC = b"streamcut graph\n"
VERSION = 1
MOST_IN_MEMORY = 8 << 20  # bytes
_HEADER_BYTES = 4096

Kind = Literal["follows", "reposts"]


_TYPES = Adjacency(*(np.dtype(code) for code in ("<i8", "<i8", "<i4", "<i4", "<f4")))  # type: ignore[arg-type]


class Header(msgspec.Struct, frozen=True):
    version: int
    kind: Kind
    centrality: str
    users: int
    edges: int
    digest: str


@dataclass(frozen=True, eq=False)
class Graph:
    header: Header
    adjacency: Adjacency

    @classmethod
    def of(cls, adjacency: Adjacency, kind: Kind, centrality: str) -> "Graph":
        arrays = [
            np.ascontiguousarray(array, type).view() for array, type in zip(adjacency, _TYPES, strict=True)
        ]
        for array in arrays:
            array.flags.writeable = (
                False  # like those read from a file, so that one compiled kernel serves both
            )
        header = Header(
            VERSION, kind, centrality, len(adjacency.keys), len(adjacency.sources), _digest(arrays)
        )
        return cls(header, Adjacency(*arrays))

    @classmethod
    def from_keys(cls, sources: Array, readers: Array, kind: Kind) -> "Graph":
        """Build a graph with degree centrality from the `user_keys` at the two ends of each edge."""
        return cls.of(to_adjacency([np.column_stack([readers, sources]).ravel()]), kind, "degree")

    @classmethod
    def from_networkx(cls, graph: Any) -> "Graph":
        """Read an edge (a, b) as "a follows b". An undirected edge counts both ways."""
        edges = list(graph.to_directed(as_view=True).edges())
        followers, followees = (user_keys(str(edge[end]) for edge in edges) for end in (0, 1))
        return cls.from_keys(followees, followers, "follows")

    def save(self, path: StrPath) -> None:
        with replacing(path) as file:
            file.write((MAGIC + msgspec.json.encode(self.header)).ljust(_HEADER_BYTES))
            for array in self.adjacency:
                file.write(raw(array))

    @classmethod
    def open(cls, path: StrPath) -> "Graph":
        try:
            with open(path, "rb", buffering=0) as file:
                header, status = _read_header(file.read(_HEADER_BYTES)), os.fstat(file.fileno())
                key = header, status.st_dev, status.st_ino, status.st_ctime_ns, status.st_size
                if (graph := _opened.get(key)) is None:
                    graph = _opened[key] = cls(header, _arrays_in(_private_copy(file), header))
            return graph
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None


_opened: WeakValueDictionary[Any, Graph] = WeakValueDictionary()  # so that engines share one copy of a file


def user_keys(users: Iterable[str]) -> Array:
    """Return the 64-bit hashes by which the history knows users."""
    return np.fromiter(map(xxhash.xxh3_64_intdigest, map(str.encode, users)), np.uint64).view(np.int64)


def to_graph(graph: Any) -> Graph:
    """Accept a file from `streamcut graph`, a networkx graph, a Graph, or None for an empty one."""
    if graph is None:
        return Graph.from_keys(user_keys(()), user_keys(()), "reposts")
    if isinstance(graph, Graph):
        return graph
    if isinstance(graph, str | os.PathLike):
        return Graph.open(graph)
    if hasattr(graph, "to_directed"):
        return Graph.from_networkx(graph)
    raise InputError(f"graph must be a path or a networkx graph, found a {type(graph).__name__}")


def _read_header(block: bytes) -> Header:
    if not block.startswith(MAGIC):
        raise InputError("not a history graph; build one with `streamcut graph`")
    try:
        fields = msgspec.json.decode(block[len(MAGIC) :])
        if fields["version"] > VERSION:
            raise InputError(f"graph format {fields['version']} needs a newer streamcut")
        return msgspec.convert(fields, Header)
    except (msgspec.MsgspecError, UnicodeDecodeError, KeyError, TypeError):
        raise InputError("the graph's header is damaged") from None


def _private_copy(file: IO[bytes]) -> bytes | mmap.mmap:
    """Return the rest of a file. Mapping the file itself would crash the process if it were overwritten.

    A large graph goes to a temporary file with no name, so that the system can page it out.
    """
    if os.fstat(file.fileno()).st_size > MOST_IN_MEMORY:
        with suppress(OSError), tempfile.TemporaryFile(prefix="streamcut-") as copy:
            shutil.copyfileobj(file, copy, 1 << 20)
            copy.flush()
            return mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ)
        file.seek(_HEADER_BYTES)  # the temporary folder is full or read-only
    return file.read()


def _arrays_in(data: bytes | mmap.mmap, header: Header) -> Adjacency:
    lengths = header.users, header.users + 1, header.edges, header.users, header.users
    sizes = [length * type.itemsize for length, type in zip(lengths, _TYPES, strict=True)]
    if min(lengths) < 0 or sum(sizes) != len(data):
        raise InputError("the graph is cut short or damaged")
    starts = np.cumsum([0, *sizes[:-1]])
    arrays = [np.frombuffer(data, *place) for place in zip(_TYPES, lengths, starts, strict=True)]
    if _digest(arrays) != header.digest:  # the kernels follow these indexes unchecked
        raise InputError("the graph is damaged: its checksum does not match")
    return Adjacency(*arrays)


def _digest(arrays: list[Array]) -> str:
    digest = xxhash.xxh3_64()
    for array in arrays:
        digest.update(raw(array))
    return digest.hexdigest()
