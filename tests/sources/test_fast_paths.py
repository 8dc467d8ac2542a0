"""Each quick way of reading gives what the plain way gives."""

import csv
import io
import random
from datetime import datetime, timedelta

import pyarrow as pa
import pytest

from streamcut.errors import EventError, InputError
from streamcut.events import Event
from streamcut.sources import joining
from streamcut.sources.options import Options
from streamcut.sources.tables import delimited
from streamcut.sources.tables.converting import ColumnClock
from streamcut.sources.tally import Tally

HEADER = b"cascade,user,time,name\n"
SPLINTERS = [
    *(b'"', b'""', b'\\"', b",", b" ", b"\t", b"\n", b"\r\n", b"\r", b"\n\n", b"\0", b"\xff", b"\x1a"),
    *(b"\xef\xbb\xbf", b"\xc2\xa0", b"\n,,,\n", b"\n" + HEADER, b"NA"),
]


@pytest.fixture
def in_small_pieces(monkeypatch):
    monkeypatch.setattr(delimited, "SMALLEST_PIECE", 40)
    monkeypatch.setattr(delimited, "BATCH_BYTES", 1)


@pytest.mark.parametrize("seed", range(40))
def test_damaged_text_is_read_in_bulk_as_it_is_row_by_row(read, monkeypatch, in_small_pieces, seed):
    rng, separator = random.Random(seed), [b",", b";", b"\t", b" "][seed % 4]
    names = [b"n", b"", b'"a,b"', b'"a""b"', b'"a\nb"', "é".encode()]
    body = b"".join(b"c,u%d,%d,%s\n" % (at, at, rng.choice(names)) for at in range(80))
    for _ in range(rng.randrange(8)):
        at = rng.randrange(200, len(body))
        body = body[:at] + rng.choice(SPLINTERS) + body[at + rng.randrange(3) :]
    data = (HEADER + body).replace(b",", separator)
    quick = read(data, encoding="utf-8")
    monkeypatch.setattr(delimited.DelimitedRows, "_in_bulk", lambda self, data: None)
    assert quick == read(data, encoding="utf-8")


def test_whatever_the_csv_module_writes_is_read_back_in_bulk(read, monkeypatch, in_small_pieces):
    rng = random.Random(0)
    names = ["<" + "".join(rng.choices(',;"\n\\ é', k=rng.randrange(60))) + ">" for _ in range(5000)]
    csv.writer(text := io.StringIO()).writerows(["c", at, at, name] for at, name in enumerate(names))
    monkeypatch.setattr(delimited.DelimitedRows, "_mended", None)
    result = read(HEADER + text.getvalue().encode() + b"c,late,soon,\n")
    assert result.events == [Event("c", str(at), at, name=name) for at, name in enumerate(names)]
    assert f"line {text.getvalue().count(chr(10)) + 2}: time" in result.said


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "+05:45"])
def test_a_column_of_times_is_read_as_each_would_be(zone):
    rng = random.Random(0)
    forms = [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.%f123-03:30"),
        *("%a %b %d %H:%M:%S +0800 %Y", "%d.%m.%Y %H:%M:%S", "%Y/%m/%d %I:%M %p", "%Y-%m-%dT%H+05:30"),
        *("%Y%m%d%H%M%S", "16%m%d%H%M", "16%m%d%H%M.%f", "16%m%d%H%M%f", "16%m%d%H%M%S7", "%H:%M %Y-%m-%d"),
    ]
    clock, quick = ColumnClock("", Options(timezone=zone), Tally(say=len)), 0
    for _ in range(30):
        moments = (datetime(2021, 3, 27) + timedelta(days=rng.random() * 3) for _ in range(60))
        cells = [
            moment.strftime(form) for moment, form in zip(moments, rng.sample(forms, 3) * 20, strict=True)
        ]
        for at in rng.sample(range(60), 6):
            place = rng.randrange(len(cells[at]))
            cells[at] = cells[at][:place] + rng.choice("9:. -é") + cells[at][place + 1 :]
        for cell, time in zip(cells, clock.usual_times(pa.array(cells)).to_pylist(), strict=True):
            try:
                assert time in (None, clock.seconds(cell)), cell
            except (EventError, InputError):
                assert time is None, cell
            quick += time is not None
    assert quick > 1200


def posts(rng, kind):
    """Return a shuffled table with some posts left out, whose reposts point to others in one of five ways."""
    rows = []
    for time in range(150):
        source = rng.choice(rows) if rows and rng.random() < 0.8 else None
        root = source and (source["_root"] or source)
        row = {
            "id": 10**18 + 7919 * time + 1,
            "screen_name": f"u{rng.randrange(60)}",
            "time": time,
            "_root": root,
        }
        links = source and {
            "chains": {"repost_id": source["id"]},
            "floats": {"repost_id": float(root["id"])},
            "parents": {"repost_id": root["id"], "parent_id": source["id"]},
            "names": {"repost_id": root["id"], "text": f"yes//@{source['screen_name']}: no"},
            "texts": {"text": f"RT @{root['screen_name']}: post {root['id'] % 7}"},
        }
        rows.append(row | {"text": f"post {row['id'] % 7}"} | (links[kind] if links else {}))
    names = dict.fromkeys(name for row in rows for name in row if name != "_root")
    lines = [",".join(str(row.get(name, "")) for name in names) for row in rng.sample(rows, 140)]
    return "\n".join([",".join(names), *lines, ""])


@pytest.mark.parametrize("kind", ["chains", "floats", "parents", "names", "texts"])
def test_the_database_joins_as_the_rows_do(read, monkeypatch, kind):
    tables = [posts(random.Random(seed), kind) for seed in range(2)]
    by_row = list(map(read, tables))
    assert all(any(event.root for event in result.events) for result in by_row)
    monkeypatch.setattr(joining, "SMALL_INPUT", 0)
    assert [
        read(table, memory_mb=memory) for table, memory in zip(tables, (100, 0.01), strict=True)
    ] == by_row
