"""Records as the bytes that files and Kafka take."""

from dataclasses import dataclass

import msgspec

from streamcut.records import Record

_decode_records = msgspec.json.Decoder(Record).decode_lines


@dataclass(frozen=True)
class JsonLines:
    """Records as JSON. `data` holds a line for each, and `len` counts them."""

    data: bytes

    def __len__(self) -> int:
        return self.data.count(b"\n")

    def __bool__(self) -> bool:
        return bool(self.data)

    def records(self) -> list[Record]:
        return _decode_records(self.data)
