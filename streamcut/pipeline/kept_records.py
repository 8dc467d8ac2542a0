"""The copies of records that a state folder keeps, so that a repeated run can write its output again.

`records.jsonl` holds those of the latest input. Only the length that the state notes counts, since a kill
can leave more. When the next input begins, they move to a compressed file under `earlier/`.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import xxhash
import zstandard

from streamcut.pipeline.known_inputs import Progress
from streamcut.support.files import naming, open_named, replacing

_PIECE_BYTES = 1 << 20


class KeptRecords:
    def __init__(self, folder: Path) -> None:
        self.latest_path, self._earlier = folder / "records.jsonl", folder / "earlier"
        self.size, self._digest = 0, xxhash.xxh3_64()
        self._file = open_named(self.latest_path, "a+", self.latest_path)

    def close(self) -> None:
        with suppress(OSError):  # a full disk has been reported already, and unsaved records do not count
            self._file.close()

    @property
    def digest(self) -> str:
        return self._digest.hexdigest()

    def append(self, records: bytes) -> None:
        self._file.write(records)
        self._file.flush()
        self._digest.update(records)
        self.size += len(records)

    def sync(self) -> None:
        with naming(self.latest_path):
            os.fsync(self._file.fileno())

    def carry_on(self, progress: Progress) -> None:
        """Keep just the records that `progress` counts, and append after those from now on."""
        self._file.truncate(progress.record_bytes)
        self.size, self._digest = progress.record_bytes, xxhash.xxh3_64()
        for piece in self.read(progress, is_latest=True):
            self._digest.update(piece)

    def read(self, progress: Progress, is_latest: bool) -> Iterator[bytes]:
        """Yield an input's records, as far as they can be read. `are_whole` tells whether that is all."""
        left = progress.record_bytes
        path = self.latest_path if is_latest else self._earlier_path(progress)
        with suppress(FileNotFoundError, zstandard.ZstdError), path.open("rb") as stored:
            file = stored if is_latest else zstandard.ZstdDecompressor().stream_reader(stored)
            while left and (piece := file.read(min(left, _PIECE_BYTES))):
                left -= len(piece)
                yield piece

    def are_whole(self, progress: Progress, is_latest: bool) -> bool:
        digest = xxhash.xxh3_64()
        for piece in self.read(progress, is_latest):
            digest.update(piece)
        return digest.hexdigest() == progress.records_digest

    def put_away(self, latest: Progress) -> None:
        """Copy the latest input's records to `earlier/`."""
        if latest.record_bytes:
            self._earlier.mkdir(exist_ok=True)
            with replacing(self._earlier_path(latest)) as file:
                packer = zstandard.ZstdCompressor(level=1).compressobj()
                file.writelines(map(packer.compress, self.read(latest, is_latest=True)))
                file.write(packer.flush())

    def _earlier_path(self, progress: Progress) -> Path:
        return self._earlier / f"{progress.records_digest}.jsonl.zst"
