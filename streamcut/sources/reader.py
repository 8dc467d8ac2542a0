"""Reading the files of one input, each in its own format, as batches of events in no particular order."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from streamcut.errors import InputError, option
from streamcut.sources.aliases import Aliases
from streamcut.sources.detection import FOLDER_FORMATS, OpenBinary, open_file
from streamcut.sources.format import Events, Found
from streamcut.sources.in_memory import InMemory
from streamcut.sources.joining import Joiner, Posts
from streamcut.sources.options import Options
from streamcut.sources.plumbing.archives import File, is_document
from streamcut.sources.plumbing.encodings import UnknownFormatError
from streamcut.sources.tables.table import Table
from streamcut.sources.tally import Tally, listed

if TYPE_CHECKING:
    from streamcut.sources.tables.reading import Tables


class Reader:
    """Reads an input once. When `is_live`, a repost is joined at once with the posts read so far."""

    def __init__(self, options: Options, tally: Tally, memory_mb: float, is_live: bool = False) -> None:
        self._memory_mb = memory_mb
        self._options = options
        self._tally = tally
        self._is_live = is_live
        self._tables: Tables | None = None
        self._aliases = Aliases()
        self.repeats_roots = False
        self.why_left_out = ""  # the reason for the first file that was left out
        self.readings: dict[str, list[str]] = {}  # each way in which files were understood, and those files

    def read(self, groups: Iterable[list[File] | InMemory]) -> Iterator[Events]:
        """Yield the events of groups of files, or of data in memory. A batch may be empty."""
        with Joiner(self._tally, self._memory_mb, self._is_live) as joiner:
            for group in groups:
                for found in self._read_group(group) if isinstance(group, list) else self._read_data(group):
                    yield joiner.add(found) if isinstance(found, Posts) else found
            if self._tables:
                self._tables.finish()
            yield from map(self._aliases.apply, joiner.finish())

    def _read_data(self, data: InMemory) -> Iterator[Events | Posts]:
        return self._resolved(data.read(self._options, self._tally), "jsonl", data.name)

    def _read_group(self, files: list[File]) -> Iterator[Events | Posts]:
        """Read files that lie together, and leave out those in a folder that hold no data."""
        named = self._options.format
        for name, folder in FOLDER_FORMATS.items():
            if named in (None, name) and (owned := folder.owned(files)):
                self.repeats_roots |= folder.repeats_roots
                yield from self._resolved(folder.read(owned, self._options, self._tally), name, owned[0].name)
                taken = {file.name for file in owned}
                files = [file for file in files if named is None and file.name not in taken]
            elif named == name:
                raise InputError(f"{option('format', name)} needs {folder.needs}")
        unread = []
        for file in files:
            try:
                yield from self._read_file(file)
            except UnknownFormatError as error:
                if not file.found:
                    raise
                if not is_document(file):
                    self.why_left_out = self.why_left_out or str(error)
                unread.append(file.name)
        if unread:
            kind = f"not {named}" if named else "in no known format"
            self._tally.say(f"{kind}, so left out: {listed(unread)}")

    def _read_file(self, file: File) -> Iterator[Events | Posts]:
        opened = open_file(file, self._options, self._tally)
        if isinstance(opened, OpenBinary):
            found = opened.format.read(opened.file, self._options, self._tally)
        else:
            self.repeats_roots |= opened.format.repeats_roots
            found = opened.format.read(opened.text, self._options)
        return self._resolved(found, opened.name, file.name)

    def _resolved(self, parts: Iterable[Found], format_: str, file: str) -> Iterator[Events | Posts]:
        for part in parts:
            if isinstance(part, Table):
                from streamcut.sources.tables.reading import Tables  # other inputs start sooner without it

                self._tables = self._tables or Tables(self._options, self._tally)
                reading, rows = self._tables.read(part)
                self._understood(part.name, reading)
                yield from rows
            elif isinstance(part, Aliases):
                if not self._is_live:  # there the events have gone already
                    self._aliases.update(part)
            else:
                if format_ != "jsonl":  # events as they stand need no explaining
                    self._understood(file, format_)
                yield part

    def _understood(self, file: str, reading: str) -> None:
        files = self.readings.setdefault(reading, [])
        if self._is_live and not files:
            self._tally.tell(f"{file} is read as {reading}")
        if file not in files[-1:]:
            files.append(file)
