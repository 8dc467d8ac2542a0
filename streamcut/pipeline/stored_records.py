"""Reading records that were made earlier, from files, data frames or lists, as checked Arrow batches.

Records may have been edited or saved by another tool. Each batch is first checked in columns, which is
quick. If that finds a fault, the batch is read again one record at a time, to name the bad ones.
"""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.arrow import RECORD_SCHEMA
from streamcut.errors import InputError
from streamcut.events import MAX_ID_LENGTH, MAX_SECONDS, Id
from streamcut.pipeline.captions import CAPTION_SCHEMA
from streamcut.pipeline.kinds import PARQUET_MARK, RECORD_SOURCES, files_in, is_frame, is_paths
from streamcut.pipeline.provenance import Provenance
from streamcut.sources.plumbing.archives import File
from streamcut.sources.plumbing.text import Block, Text, trimmed
from streamcut.sources.tally import Tally, quoted
from streamcut.support.files import StrPath
from streamcut.support.wording import counted

Probability = Annotated[float, msgspec.Meta(ge=0, le=1)]


class _RunnerUp(msgspec.Struct, gc=False):
    parent: Id
    probability: Probability


class _CheckedRecord(msgspec.Struct, gc=False):
    cascade: Id
    user: Id
    time: Annotated[float, msgspec.Meta(gt=-MAX_SECONDS, lt=MAX_SECONDS)]
    source: Literal["observed", "inferred", "origin"]
    parent: Id | None
    window: Annotated[int, msgspec.Meta(ge=-1, lt=2**31)] = -1
    probability: Probability = 1.0
    alternatives: tuple[_RunnerUp, ...] = ()
    exposures: tuple[Id, ...] = ()
    unseen: Probability | None = None


class _CaptionedRecord(_CheckedRecord, gc=False):
    """A row of `streamcut.infer`. A record whose own extra keys do not fit this is read without them."""

    name: str | None = None
    coverage: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = None
    platform_reposts: Annotated[int, msgspec.Meta(ge=0, lt=2**62)] | None = None
    root_user: Id | None = None
    root_name: str | None = None
    root_time: Annotated[float, msgspec.Meta(gt=-MAX_SECONDS, lt=MAX_SECONDS)] | None = None
    root_text: str | None = None
    root_url: str | None = None


# No figure depends on a record's draws, so they are not read.
_RECORD_FIELDS = [field for field in RECORD_SCHEMA if field.name != "draws"]
_SCHEMA = pa.schema([*_RECORD_FIELDS, *CAPTION_SCHEMA])
_RANGES = {
    "time": (1 - MAX_SECONDS, MAX_SECONDS - 1),
    "root_time": (1 - MAX_SECONDS, MAX_SECONDS - 1),
    "window": (-1, 2**31 - 1),
    "probability": (0, 1),
    "unseen": (0, 1),
    "coverage": (math.ulp(0), 1),
    "platform_reposts": (0, 2**62 - 1),
}
_MAY_BE_NULL = {"parent", "unseen", *CAPTION_SCHEMA.names}
_NO_ALTERNATIVES = "The records lack the column `alternatives`, so the figures are less accurate."
_BATCH_ROWS = 65_536
_BLOCK_BYTES = 4 << 20
_PATIENCE = 100  # bad lines before the first good one
_LINE_FAULTS = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
# These are not strict, because other tools save 1 as 1.0, or as "1".
_decode_captioned = msgspec.json.Decoder(_CaptionedRecord, strict=False).decode
_decode_bare = msgspec.json.Decoder(_CheckedRecord, strict=False).decode


class RecordReader:
    """Reads the records of one input, and adds a word on any lines left out to `notes`."""

    def __init__(self, notes: list[str]) -> None:
        self._provenances: list[Provenance | None] = []
        self._notes = notes
        self._good, self._bad, self._first_fault = 0, 0, ""

    @property
    def provenance(self) -> Provenance | None:
        """How the records were made, if every table that was read says the same."""
        first, *others = self._provenances or [None]
        return first if all(other == first for other in others) else None

    def read(self, source: Any) -> Iterator[pa.RecordBatch]:
        if is_frame(source):
            return self._from_frame(source)
        return self._from_files(source) if is_paths(source) else self._from_objects(source)

    def _from_files(self, paths: Sequence[StrPath]) -> Iterator[pa.RecordBatch]:
        """Read JSON lines or Parquet. A bad line is left out, unless there is no good one."""
        for file in files_in(paths):
            head, file = file.started()
            yield from self._from_parquet(file) if head.startswith(PARQUET_MARK) else self._from_lines(file)
        if self._bad and not self._good:
            raise InputError(
                f"found no record: {self._first_fault}. Records are what `streamcut run` writes from events"
            )
        if self._bad:
            self._notes.append(
                f"Left out {counted(self._bad, 'unreadable line')}, starting at {self._first_fault}."
            )

    def _from_frame(self, frame: Any) -> Iterator[pa.RecordBatch]:
        """Read a pandas, polars or Arrow table. A bad row is an error."""
        try:
            table = pa.table(frame)
        except (pa.ArrowException, ValueError, TypeError):  # pandas allows mixed types in a column
            yield from self._from_objects(frame.to_dict("records"))
            return
        self._provenances.append(Provenance.of_table(table.schema))
        yield from self._from_batches(table.to_batches(_BATCH_ROWS))

    def _from_objects(self, records: Iterable[Any]) -> Iterator[pa.RecordBatch]:
        """Read `Record` objects or their dicts. A bad one is an error."""
        rest = iter(records)
        while checked := [self._checked(record) for record in islice(rest, _BATCH_ROWS)]:
            try:
                batch = _to_batch(checked)
            except UnicodeEncodeError as error:
                raise InputError(
                    f"a record holds {quoted(error.object)}, which is not valid Unicode"
                ) from None
            yield batch

    def _checked(self, record: Any) -> _CheckedRecord:
        self._good += 1
        convert = partial(msgspec.convert, strict=False, from_attributes=True)
        with suppress(msgspec.ValidationError):
            return convert(record, _CaptionedRecord)
        record = _plain(record)
        with suppress(msgspec.ValidationError):
            return convert(record, _CaptionedRecord)
        try:
            return convert(record, _CheckedRecord)
        except msgspec.ValidationError as error:
            raise InputError(f"record {self._good}: {_cause(error)}") from None

    def _from_batches(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            if "alternatives" not in batch.schema.names and _NO_ALTERNATIVES not in self._notes:
                self._notes += [_NO_ALTERNATIVES] * ("probability" in batch.schema.names)
            if (checked := _checked_in_columns(batch)) is None:
                yield from self._from_objects(batch.to_pylist())
            else:
                self._good += len(checked)
                yield checked

    def _from_parquet(self, file: File) -> Iterator[pa.RecordBatch]:
        import pyarrow.parquet

        try:
            with file.seekable() as stored, pyarrow.parquet.ParquetFile(stored) as parquet:
                self._provenances.append(Provenance.of_table(parquet.schema_arrow))
                yield from self._from_batches(parquet.iter_batches(_BATCH_ROWS))
        except (InputError, pa.ArrowException, OSError) as error:
            raise InputError(f"{file.name}: {error}") from None

    def _from_lines(self, file: File) -> Iterator[pa.RecordBatch]:
        self._provenances.append(None)
        for blocks in _gathered(Text(file, None, Tally(say=self._notes.append))):
            if self._bad >= _PATIENCE and not self._good:
                return
            batch = _parsed_in_columns(b"".join(block.data for block in blocks))
            if batch is None:
                batch = _to_batch([record for block in blocks for record in self._by_line(block, file.name)])
            self._good += len(batch)
            yield batch

    def _by_line(self, block: Block, name: str) -> Iterator[_CheckedRecord]:
        for number, line in enumerate(block.lines(), block.first_line):
            try:
                if content := trimmed(line):
                    yield _decode(content)
            except _LINE_FAULTS as error:
                self._bad += 1
                # The note goes into a page that is passed around, so it leaves out the file's folder.
                fault = f"{os.path.basename(name)}, line {number}: {_cause(error)}"
                self._first_fault = self._first_fault or fault


def _decode(line: bytes) -> _CheckedRecord:
    with suppress(msgspec.ValidationError):
        return _decode_captioned(line)
    return _decode_bare(line)


def _gathered(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    held, size = [], 0
    for block in blocks:
        held.append(block)
        size += len(block.data)
        if size >= _BLOCK_BYTES:
            yield held
            held, size = [], 0
    if held:
        yield held


def _parsed_in_columns(data: bytes) -> pa.RecordBatch | None:
    """Parse JSON lines with Arrow. Return None if any of them needs a closer look."""
    import pyarrow.json

    # Arrow does not go by lines, so it is given only blocks in which each line starts an object.
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    if not data.startswith(b"{") or data.count(b"\n{") != lines - 1:
        return None
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(data),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.json.ParseOptions(explicit_schema=_SCHEMA, unexpected_field_behavior="ignore"),
        )
    except pa.ArrowException:
        return None
    if len(table) != lines:
        return None
    batch = _without_empty_captions(table.combine_chunks().to_batches()[0])
    # Arrow cannot tell a missing key from a null, and only an origin should have no parent.
    origins = pc.sum(pc.equal(batch["source"], "origin")).as_py()
    return _checked_in_columns(batch) if batch["parent"].null_count == origins else None


def _checked_in_columns(batch: pa.RecordBatch) -> pa.RecordBatch | None:
    """Bring a batch to the usual types. Return None if a column is missing, or a value may be bad."""
    names = set(batch.schema.names)
    if len(names) < batch.num_columns or not names >= {field.name for field in _RECORD_FIELDS} - {"unseen"}:
        return None
    if "unseen" not in names:
        batch = batch.append_column("unseen", pa.nulls(len(batch)))
    schema = pa.schema([field for field in _SCHEMA if field.name in batch.schema.names])
    try:
        batch = pa.record_batch([_cast(batch[field.name], field.type) for field in schema], schema)
        batch.validate(full=True)
    except (pa.ArrowException, TypeError):
        return None
    runners_up = batch["alternatives"].flatten()
    parents, chances = runners_up.flatten()
    ids = [batch[name] for name in ("cascade", "user", "parent", "root_user") if name in schema.names]
    listed = [parents, batch["exposures"].flatten()]
    is_sound = (
        not any(batch[name].null_count for name in set(schema.names) - _MAY_BE_NULL)
        and not any(values.null_count for values in (*listed, chances))
        and all(_within(pc.binary_length(values), 1, MAX_ID_LENGTH) for values in (*ids, *listed))
        and all(_within(batch[name], *_RANGES[name]) for name in _RANGES.keys() & set(schema.names))
        and _within(chances, 0, 1)
        and set(batch["source"].unique().to_pylist()) <= set(RECORD_SOURCES)
    )
    return batch if is_sound else None


def _cast(values: pa.Array, kind: pa.DataType) -> pa.Array:
    if values.null_count == len(values):
        return pa.nulls(len(values), kind)
    if pa.types.is_timestamp(values.type):
        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[values.type.unit]
        values = pc.divide(values.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)
    if pa.types.is_floating(values.type) and kind == pa.string():
        raise TypeError("an id that is a float may have lost digits")
    return values.cast(kind)


def _within(values: pa.Array, low: float, high: float) -> bool:
    numbers = values.drop_null().to_numpy()
    return bool(((low <= numbers) & (numbers <= high)).all())


def _to_batch(records: list[_CheckedRecord]) -> pa.RecordBatch:
    columns: dict[str, list[Any]] = {
        name: [getattr(record, name, None) for record in records] for name in _SCHEMA.names
    }
    columns["alternatives"] = [
        [(runner_up.parent, runner_up.probability) for runner_up in listed]
        for listed in columns["alternatives"]
    ]
    return _without_empty_captions(pa.record_batch(list(columns.values()), _SCHEMA))


def _without_empty_captions(batch: pa.RecordBatch) -> pa.RecordBatch:
    return batch.drop_columns([name for name in CAPTION_SCHEMA.names if batch[name].null_count == len(batch)])


def _plain(record: Any) -> Any:
    """Undo what pandas does to a row: it writes a missing value as NaN, and a list as an array."""
    if not isinstance(record, Mapping):
        return record
    plain = {}
    for name, value in record.items():
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        is_missing = (isinstance(value, float) and math.isnan(value)) or type(value).__name__ == "NAType"
        plain[name] = None if is_missing else value
    return plain


def _cause(error: Exception) -> str:
    if isinstance(error, msgspec.ValidationError):
        return str(error).replace("$.", "")[:200]
    return "it is cut short" if "truncated" in str(error) else "not valid JSON"
