"""Tables past a limit are refused by its name, and odd ones within it are read."""

import io
import random
import zipfile
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet
import pytest
from openpyxl import Workbook

from streamcut.errors import InputError
from streamcut.events import Event

SHEET = "xl/worksheets/sheet1.xml"
NOISE = random.Random(0).randbytes(3 << 20).hex().encode()  # which packs no better than real data


def workbook(*rows, part=SHEET, before=b"</sheetData>", insert=b""):
    book = Workbook()
    for row in (["cascade", "user", "time"], *(rows or [["c", "ann", 1]])):
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with (
        zipfile.ZipFile(plain) as old,
        zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(before, insert + before) if name == part else old.read(name)
            )
    return data.getvalue()


BOMBS = {
    "a row of empty cells": (
        lambda: b"<row>%s</row>" % (b"<c/>" * 2_000_000),
        "row or a cell .* limit of 2 MiB",
    ),
    "one huge cell": (
        lambda: b'<row><c t="str"><v>%s</v></c></row>' % NOISE,
        "row or a cell .* limit of 2 MiB",
    ),
    "many wide rows": (lambda: b"<row>%s</row>" % (b"<c/>" * 10_000) * 200, "limit of 100 times its size"),
    "too many columns": (lambda: b"<row>%s</row>" % (b"<c/>" * 20_000), "limit of .* 16,384 columns"),
    "a row far below": (lambda: b'<row r="2000000000"><c><v>1</v></c></row>', "limit of 1,048,576 rows"),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_a_workbook_past_a_limit(read, kind):
    make, message = BOMBS[kind]
    with pytest.raises(InputError, match=message):
        read(workbook(insert=make()))


def test_the_other_parts_of_a_workbook_have_limits_too(read):
    with pytest.raises(InputError, match=r"styles.xml unpacks to more than the limit"):
        read(workbook(part="xl/styles.xml", before=b"</cellXfs>", insert=b"<xf/>" * 1_000_000))


def test_serial_days_among_dates_and_above_a_total(read):
    rows = ["c", "ann", datetime(2021, 3, 1)], ["c", "bob", 44257], ["c", "cy", 44258], ["Total", "3", 132771]
    result = read(workbook(*rows))
    assert [event.time for event in result.events] == [1614556800, 1614643200, 1614729600]
    assert result.counts == (3, 0, 1) and "a spreadsheet's days" in result.said


@pytest.mark.parametrize("names", [9_000, 200_000])
@pytest.mark.parametrize(
    "form", ["cascade,user,time,{}\n", "{},cascade,user,time\n", "A title\n{},cascade,user,time\n"]
)
def test_a_header_past_the_limit(read, names, form):
    with pytest.raises(InputError, match="the header is longer than the limit of 64 KiB"):
        read(form.format(",".join(f"extra_{number}" for number in range(names))) + "c,ann,1\n")


def test_a_wide_header_within_the_limit(read):
    names = [f"x{number}" for number in range(9_000)]
    assert read(f"{','.join(names)},cascade,user,time\n{',' * 9000}c,ann,1\n").events == [
        Event("c", "ann", 1)
    ]


def test_a_huge_cell_in_parquet(read, tmp_path):
    table = pa.table({"cascade": ["c"], "user": ["u"], "time": [1], "text": ["a" * (3 << 20)]})
    pyarrow.parquet.write_table(table, path := tmp_path / "t")
    with pytest.raises(InputError, match="the column text holds more than the limit"):
        read(path)


def test_a_bad_byte_costs_a_character_in_a_text_but_the_row_in_an_id(read):
    rows = b"c,ann,1,true,\xe8\xbd\xac\xe5\x8f\x91 \xf0\x9f\n", b"c,b\xf0\x9f,2,,\n"
    result = read(b"cascade,user,time,root,text\n" + b"".join(rows), encoding="utf-8")
    assert ([event.text for event in result.events], result.rejects) == (["转发 \ufffd"], rows[1])
    assert "line 3: user is not valid UTF-8" in result.said


def test_write_table_of_r_with_its_defaults(read):
    rows = '"cascade" "user" "time" "name"\n"1" "c" "ann" 1 "a \\"b\\" c"\n"2" "c" "bob" 2 NA\n'
    assert read(rows).events == [Event("c", "ann", 1, name='a "b" c'), Event("c", "bob", 2)]


def test_a_separator_at_the_end_of_each_row_is_no_row_name(read):
    assert read("cascade,user,time\n1,7,5,\n2,8,6,\n").events == [Event("1", "7", 5), Event("2", "8", 6)]
