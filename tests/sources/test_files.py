"""Archives, compression and encodings, and that no bytes get past them as a crash."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile
from contextlib import suppress

import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcut.errors import InputError
from streamcut.sources.formats import NAMES
from streamcut.sources.formats.edges import read_edges
from streamcut.sources.tally import Tally

SAMPLES = ["events.csv", "events.jsonl", "wise.txt", "deephawkes.txt", "jetstream.jsonl", "x.jsonl"]
CASES = "rtweet.csv mastodon.json weibospider.jsonl x_wrapped.jsonl netinf_cascades.txt forest_cascades.txt"
SAMPLES += [f"../cases/{name}" for name in CASES.split()]


def zipped(data, name="data"):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def gzipped(data):
    return gzip.compress(data, 1, mtime=0)


PACKERS = [gzipped, bz2.compress, lzma.compress, zstandard.compress, zipped]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_in_every_wrapping(read, samples, name):
    data = (samples / name).read_bytes()
    windows = data.decode().replace("\n", "\r\n\r\n")
    for wrapped in [
        *(pack(data) for pack in PACKERS),
        *map(windows.encode, ENCODINGS),
        zipped(gzipped(data)),
    ]:
        result, clean = read(wrapped), read(data)
        assert (result.events, result.counts) == (clean.events, clean.counts)


@pytest.mark.parametrize("pack", PACKERS[:4])
def test_joined_compressed_files(read, samples, pack):
    assert read(pack((samples / "events.jsonl").read_bytes()) * 2).counts == (10, 0, 0)


@pytest.mark.parametrize("pack", PACKERS)
def test_a_cut_archive_is_refused(read, samples, pack):
    with pytest.raises(InputError, match=r"in: .*cut short"):
        read(pack((samples / "events.jsonl").read_bytes())[:-9])


@pytest.mark.parametrize("pack", [gzipped, zstandard.compress])
def test_an_endless_line_is_refused(read, pack):
    with pytest.raises(InputError, match="line 1: no end of line within the limit of 64 MiB"):
        read(pack(b"a" * 2**24) * 1000)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "it is empty"),
        (b"Dear diary\n", "starts with 'Dear diary', which is in no known format"),
        (b'{"a":1}\n', "cascade and user and time are missing among 'a'"),
        (zipped(b"", "xl/workbook.xml"), "the workbook is damaged"),
        (zipped(b"", "content.xml"), "spreadsheet of another kind: save it as .xlsx"),
        (b"PAR1\x15\x04", "the Parquet file is damaged"),
        (b"SQLite format 3\0\x10", "is an SQLite database: export a table as CSV"),
        (gzipped(b"RDX3\nX\n\0\0\0\3"), "is R data: .*write_csv"),
        (gzipped(b"X\n\0\0\0\3\0\4"), "is R data: .*readRDS"),
        *((pickle.dumps({"a": [1]}, protocol), "is a Python pickle") for protocol in (0, 2, 3, 4, 5)),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel workbook"),
        (b"\x07\x01\0\0\0\x02\x03\0\0", "it is not text"),
        (gzipped(b"name".ljust(257, b"\0") + b"ustar\0"), "unpack it"),
        (gzipped(gzipped(gzipped(gzipped(b"x")))), "compressed more than"),
    ],
)
def test_what_is_no_input_says_why(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("codec", "users"),
    [
        ("gb18030", ["老王", "张三丰abc"]),
        ("cp1252", ["José", "Müller", "Åsa"]),
        ("cp1251", ["Ира", "Иван"]),
        ("gb18030", ["老王"]),
        ("cp949", ["김민수", "서울신문", "오늘의뉴스"]),
        ("cp932", ["山田太郎", "ニュース速報", "さくらの花"]),
        ("big5hkscs", ["張三豐", "聯合新聞網", "台灣大學"]),
        ("cp1256", ["محمد", "الجزيرة", "السلام عليكم"]),
    ],
)
@pytest.mark.parametrize("plain_rows", [0, 12_000])
def test_a_code_page_is_guessed_aloud(read, codec, users, plain_rows):
    table = "cascade,user,time\n" + "c,u,1\n" * plain_rows + "".join(f"c,{user},2\n" for user in users)
    result = read(table.encode(codec))
    assert [event.user for event in result.events[plain_rows:]] == users
    assert f"read as {codec}" in result.said and "encoding=" in result.said


def test_a_named_encoding_needs_no_guess(read):
    result = read("cascade,user,time\nc,Łukasz,1\n".encode("cp1250"), encoding="cp1250")
    assert (result.events[0].user, result.said) == ("Łukasz", "")


def test_a_folder_of_several_formats(read, samples, tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/loop").symlink_to(tmp_path)
    (tmp_path / "inner/a.zip").write_bytes(zipped((samples / "wise.txt").read_bytes()))
    (tmp_path / "b.gz").write_bytes(gzipped((samples / "events.csv").read_bytes()))
    (tmp_path / "README.md").write_bytes((samples / "events.jsonl").read_bytes())
    (tmp_path / "follows.txt").write_text("1\t2\n")
    result = read(tmp_path)
    assert result.events == read([samples / "wise.txt", samples / "events.csv"]).events
    assert "left out" in result.said and "README.md" in result.said and "follows.txt" in result.said
    assert read(tmp_path, format="wise").counts == (4, 0, 0)


SPLINTERS = st.binary(max_size=4) | st.sampled_from(
    [
        b'"',
        b"\n",
        b"\r",
        b",",
        b"\t",
        b"[",
        b"{",
        b":",
        b"/",
        b"|#|",
        b"null",
        b"9" * 20,
        b"9" * 5000,
        b"\\ud800",
        "²".encode(),
    ]
)


@settings(max_examples=400)
@given(
    data=st.data(),
    name=st.sampled_from([*SAMPLES, "follows.csv"]),
    packed=st.sampled_from([bytes] * 10 + PACKERS),
)
def test_no_damage_makes_a_reader_crash(read, samples, data, name, packed):
    content = packed((samples / name).read_bytes())
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content = content[:at] + data.draw(SPLINTERS) + content[at + data.draw(st.integers(0, 8)) :]
    with suppress(InputError):
        result = read(content)
        times = [event.time for event in result.events]
        assert times == sorted(times)
        assert bool(result.rejects) == bool(result.counts[2])


@settings(max_examples=200)
@given(
    content=st.lists(SPLINTERS).map(b"".join),
    format=st.sampled_from([None, *NAMES]),
)
def test_noise_is_refused_by_every_reader(read, tmp_path_factory, content, format):
    with pytest.raises(InputError):
        read(content, format=format)
    (path := tmp_path_factory.getbasetemp() / "noise").write_bytes(content)
    with suppress(InputError):
        list(read_edges(path, tally=Tally(say=len)))
