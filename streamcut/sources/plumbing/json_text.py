"""What the JSON formats share: decoding with clear errors, and reading arrays and indented files."""

import json
import re
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import msgspec
import orjson

from streamcut.errors import EventError, InputError
from streamcut.events import decode_json
from streamcut.sources.plumbing.text import Block, Text

T = TypeVar("T")

_DIGITS_TO_ZERO = bytes.maketrans(b"-123456789", b"0" * 10)
_LONG_NUMBER = b"0" * 20  # may not fit in 64 bits
_SPREAD = re.compile(rb'\[\s*\{\s*"|\{\n"')
_GAP = re.compile(r"[\s,\[\]\x1a]*")


def decode(line: bytes, decoder: "msgspec.json.Decoder[T]") -> T:
    """Decode a line into the decoder's type. Invalid Unicode matters only in a value that is used."""
    try:
        return decoder.decode(line)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return convert(parse(line), cast(type[T], decoder.type))


def parse(line: bytes) -> Any:
    """Decode a line of unknown shape. What orjson refuses or would round goes to a more lenient parser."""
    if _LONG_NUMBER not in line.translate(_DIGITS_TO_ZERO):
        try:
            return orjson.loads(line)
        except orjson.JSONDecodeError:
            pass
    try:
        return decode_json(line)
    except msgspec.DecodeError as error:
        line.decode()  # a wrong encoding is the more useful cause
        cause = "cut short" if "truncated" in str(error) else str(error).removeprefix("JSON is malformed: ")
        raise EventError(f"not valid JSON: {cause}") from None
    except RecursionError:
        raise EventError("nested too deeply") from None


def convert(value: object, kind: type[T]) -> T:
    try:
        return msgspec.convert(value, kind)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise EventError(str(error).replace("$.", "")) from None
    except RecursionError:
        raise EventError("nested too deeply") from None


def encode(value: object) -> bytes:
    """Write a part of a line again, for the file of rejects."""
    return json.dumps(value, ensure_ascii=False, skipkeys=True, default=str).encode(errors="backslashreplace")


def keys(line: bytes) -> dict[str, Any]:
    """Return the object on a line, or an empty one if there is none."""
    try:
        value = parse(line) if line.startswith(b"{") else None
    except (EventError, UnicodeDecodeError):
        return {}
    return value if isinstance(value, dict) else {}


def put_one_a_line(text: Text) -> None:
    """If a file is an array of objects or has indented ones, make each object a line from now on."""
    while text.head.strip() in (b"[", b"{") and text.look_further():
        pass
    if _is_spread(text.first_lines(3)):
        text.replace(_one_a_line(text.whole(), text.name))


def _is_spread(lines: list[bytes]) -> bool:
    """Tell, by its first lines, whether a file is an array of objects or has indented ones."""
    if len(lines) > 1 and lines[0].endswith(b"]") and lines[1].startswith(b"{"):
        return False  # an odd line among JSON Lines
    return bool(_SPREAD.match(b"\n".join(line[:100] for line in lines)))


def _one_a_line(data: bytes, name: str) -> Iterator[Block]:
    """Yield each object of such a file as a line, numbered by the line on which it starts."""
    content = data.decode(errors="surrogateescape")
    find_end = json.JSONDecoder(parse_int=str).raw_decode
    number, counted, end = 1, 0, 0
    while (start := _skip_gap(content, end)) < len(content):
        number += content.count("\n", counted, start)
        counted = start
        try:
            end = find_end(content, start)[1]
        except json.JSONDecodeError as error:
            raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}") from None
        except RecursionError:
            raise InputError(f"{name}, line {number}: nested too deeply") from None
        line = re.sub(r"[\r\n]\s*", "", content[start:end])
        yield Block(number, 1, line.encode(errors="surrogateescape") + b"\n")
    if content.lstrip().startswith("[") and "]" not in content[end:]:
        raise InputError(f"{name}: the JSON array is cut short")


def _skip_gap(content: str, start: int) -> int:
    gap = _GAP.match(content, start)
    return gap.end() if gap else start
