"""Converting text to UTF-8. The encoding comes from a byte-order mark, the user, or an announced guess."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain

from streamcut.errors import InputError, option
from streamcut.sources.plumbing.compression import peek
from streamcut.sources.tally import Tally, quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
    "\ufeff".encode("gb18030"): "gb18030",
}
_UNMARKED = {rb"([^\0]\0){3}": "utf-16-le", rb"(\0[^\0]){3}": "utf-16-be"}
_WITH_PANDAS = 'export it as CSV, with pandas.read_{}("FILE").to_csv("posts.csv", index=False)'
_NOT_TEXT = {
    rb"PK\x03\x04": "a workbook, or a zip archive inside another: unpack it, or save it as CSV",
    rb"PAR1[\0-\x1f]": "a Parquet file: write it as CSV",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: "
    "save it as .xlsx, or as CSV with the ids as text",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": "a tar, rar or 7z archive: unpack it, and give the folder",
    rb"SQLite format 3\0": "an SQLite database: export a table as CSV, with "
    'sqlite3 -header -csv FILE "SELECT * FROM TABLE_NAME" > posts.csv',
    rb"(?s:.{8})DUCK[\0-@]\0": "a DuckDB database: export a table as CSV, with "
    "COPY table_name TO 'posts.csv'",
    rb"RD[ABX][23]\n": 'R data: in R, load("FILE") and export it as CSV with '
    'readr::write_csv(data, "posts.csv")',
    rb"[XB]\n\0\0\0[\2\3]|A\n[23]\n\d": "R data: export it as CSV, in R, with "
    'readr::write_csv(readRDS("FILE"), "posts.csv")',
    rb"\x80[\2\3][\](})cXq]|\x80[\4\5][\x95\](})]|\([dl]p[01]\n|ccopy_reg\n": "a Python pickle, "
    "which can run code and is never loaded: if you trust it, export it as CSV with "
    'pandas.read_pickle("FILE").to_csv("posts.csv", index=False)',
    rb"ARROW1|FEA1\0": f"an Arrow or Feather file: {_WITH_PANDAS.format('feather')}",
    rb"\x89HDF\r\n": f"an HDF5 file: {_WITH_PANDAS.format('hdf')}",
    rb"<stata_dta>": f"a Stata file: {_WITH_PANDAS.format('stata')}",
    rb"\$FL[23]@": f"an SPSS file: {_WITH_PANDAS.format('spss')}",
    rb"ORC[\0-\x1f]": f"an ORC file: {_WITH_PANDAS.format('orc')}",
    rb"Obj\x01": "an Avro file: export it as CSV, JSON Lines or Parquet",
    rb"\x93NUMPY": "a NumPy array: export it as CSV, with a header",
    rb"MATLAB \d\.\d MAT": "a MATLAB file: export it as CSV, with writetable",
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": "a PDF or a picture: give the data that it was made from",
}
_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "koi8-r")
_EAST_ASIAN = ("gb18030", "big5hkscs", "cp932", "cp949", "euc_jis_2004")
_LEAST_BYTES, _TELLING_BYTES = 3, 16  # beyond ASCII
_WESTERN = r"(?i:[a-zß-öø-ýœšž]+)"


class UnknownFormatError(InputError):
    """A file is of a kind that no reader takes."""


def not_utf8() -> str:
    return f"not valid UTF-8; if the file has another encoding, name it with {option('encoding')}"


def cause_of(error: Exception, entry: bytes) -> str:
    """Say why an entry is bad. The encoding is blamed only if the entry's bytes are not UTF-8."""
    if not isinstance(error, UnicodeError) and not str(error).endswith("valid Unicode"):
        return str(error)
    try:
        entry.decode()
    except UnicodeDecodeError:
        return not_utf8()
    return f"{error}: it holds half of a character, as an escape from \\ud800 to \\udfff without its partner"


def to_utf8(chunks: Iterator[bytes], name: str, encoding: str | None, tally: Tally) -> Iterator[bytes]:
    """Yield the content as UTF-8. A byte-order mark wins over `encoding`, which may be for other files."""
    head, chunks = peek(chunks, 6)
    for magic, what in _NOT_TEXT.items():
        if re.match(magic, head):
            raise UnknownFormatError(f"{name} is {what}")
    marked = next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None)
    wide = next((codec for pattern, codec in _UNMARKED.items() if re.match(pattern, head)), None)
    codec = marked or encoding or wide
    if codec is None:
        return _guessing(chunks, name, tally)
    return chunks if codecs.lookup(codec).name.startswith("utf-8") else _recoded(chunks, name, codec)


def _recoded(chunks: Iterator[bytes], name: str, codec: str) -> Iterator[bytes]:
    """Recode, leaving what cannot be decoded as invalid UTF-8, so that only its line is rejected."""
    decoder = codecs.getincrementaldecoder(codec)("streamcut.spoil")
    try:
        for chunk in chunks:
            if text := decoder.decode(chunk):
                yield text.encode(errors="surrogateescape")
        yield decoder.decode(b"", final=True).encode(errors="surrogateescape")
    except UnicodeError as error:
        raise InputError(f"{name} is not {codec} text: {error}") from None


def _spoil(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    return "".join(chr(0xDC00 + byte) for byte in bad if byte > 127) or "\udcff", error.end


codecs.register_error("streamcut.spoil", _spoil)


def _guessing(chunks: Iterator[bytes], name: str, tally: Tally) -> Iterator[bytes]:
    """Pass ASCII on, and settle the encoding at the first whole lines that are anything else."""
    for chunk in chunks:
        if chunk.isascii():
            yield chunk
            continue
        if b"\n" not in chunk[len(chunk.rstrip(bytes(range(128)))) :]:
            chunk += next(chunks, b"")
        whole = chunk[: chunk.rfind(b"\n") + 1]
        sample = chunk if whole.isascii() else whole
        chunks = chain([chunk], chunks)
        if guess := _guess(sample):
            codec, word = guess
            tally.note(
                f"encoding {codec}",
                f"{name} is not UTF-8, so it is read as {codec}, as in {quoted(word)}; "
                f"if that is wrong, name its encoding with {option('encoding')}",
            )
            chunks = _recoded(chunks, name, codec)
        yield from chunks
        return


def _guess(sample: bytes) -> tuple[str, str] | None:
    """Return a sample's legacy encoding, and a word of it. None means damaged UTF-8, or noise."""
    lenient = sample.decode(errors="replace")
    if 2 * lenient.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", lenient)):
        return None
    if word := _ordinary_word(sample, "cp1252", _is_western):
        return "cp1252", word
    evidence = sum(byte > 127 for byte in sample)
    codec = _detected(sample) if evidence >= _LEAST_BYTES else None
    # A name or two in Chinese is also valid Korean or Japanese, and the detector then takes either.
    is_open = codec is None or (codec in _EAST_ASIAN and evidence < _TELLING_BYTES)
    if is_open and (word := _ordinary_word(sample, "gb18030", _is_chinese)):
        return "gb18030", word
    word = codec and _ordinary_word(sample, codec, bool)
    return (codec, word) if codec and word else None


def _detected(sample: bytes) -> str | None:
    import chardet

    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    return chardet.detect(lines, include_encodings=_CODE_PAGES + _EAST_ASIAN, compat_names=False)["encoding"]


def _ordinary_word(sample: bytes, codec: str, is_ordinary: Callable[[str], bool]) -> str | None:
    """Return a word that is not ASCII, if all such words can be decoded and most are ordinary."""
    words = re.findall(r"[A-Za-z\x80-\U0010ffff]+", sample.decode(codec, "replace"))
    words = [word for word in words if not word.isascii()]
    ordinary = list(filter(is_ordinary, words))
    is_sound = ordinary and len(ordinary) >= 0.8 * len(words) and "\ufffd" not in "".join(words)
    return ordinary[0] if is_sound else None


def _is_western(word: str) -> bool:
    letters = re.sub("[‘’“”–—…€£°«»\xa0]", "", word)
    accented = len(re.findall(r"[^A-Za-z]", letters))
    plain_enough = 3 * accented <= 2 * len(letters) and not re.search(r"[^A-Za-z]{3}|[À-Þ][ß-ý]", letters)
    return (not letters and len(word) == 1) or (plain_enough and bool(re.fullmatch(_WESTERN, letters)))


def _is_chinese(word: str) -> bool:
    common = word.encode("gb2312", "ignore").decode("gb2312")
    return len(common) >= 0.6 * len(word) and not common.isascii()
