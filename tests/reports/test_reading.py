import gzip

import msgspec
import pyarrow as pa
import pytest

from streamcut.errors import InputError
from streamcut.records import Record
from streamcut.reports import measure
from tests.reports.samples import as_lines, hostile, observed, save, story

RECORDS = story() + hostile()
TEXT = as_lines(RECORDS)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.rstrip().encode(),
        TEXT.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace('"window": 0', '"window": 0.0').encode(),
        gzip.compress(TEXT.encode()),
    ],
    ids=["plain", "no last newline", "Notepad", "PowerShell", "pandas", "gzip"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "records").write_bytes(content)
    assert measure(tmp_path / "records", "adopter") == measure(RECORDS, "adopter")


def test_the_engines_own_records_are_read():
    assert measure(msgspec.convert(RECORDS, list[Record]), "adopter") == measure(RECORDS, "adopter")


def test_a_cut_last_line_is_named_and_the_rest_is_read(tmp_path):
    (tmp_path / "cut.jsonl").write_text(as_lines(story())[:-20])
    with pytest.warns(
        UserWarning, match=r"1 unreadable line, starting at cut\.jsonl, line 6: it is cut short"
    ):
        assert measure(tmp_path / "cut.jsonl") == measure(story()[:-1])


@pytest.mark.parametrize("fault", [{"probability": 1.5}, {"time": 1e300}, {"source": "guess"}, {"user": ""}])
def test_a_bad_field_is_named(tmp_path, fault):
    records = [observed("a", "root"), observed("b", "a") | fault]
    with pytest.warns(UserWarning, match=f"line 2: .*`{next(iter(fault))}`"):
        assert measure(save(records, tmp_path))["size"].to_pylist() == [2]
    with pytest.raises(InputError, match=f"record 2: .*`{next(iter(fault))}`"):
        measure(records)


def test_events_are_told_from_records(tmp_path):
    events = save([{"cascade": "c", "user": "bob", "time": 1, "parent": "ann"}], tmp_path)
    with pytest.warns(UserWarning, match="author is unknown"):
        assert measure(events).select(["size", "observed"]).to_pylist() == [{"size": 2, "observed": 1}]


def test_a_cut_archive_and_a_missing_file_are_errors(tmp_path):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(TEXT.encode())[:-30])
    with pytest.raises(InputError, match="cut short"):
        measure(tmp_path / "cut.gz")
    with pytest.raises(InputError, match="cannot read"):
        measure(tmp_path / "missing")


def test_keys_that_a_user_added_cost_no_record(tmp_path):
    records = [record | {"name": 5, "coverage": "high"} for record in story()]
    assert measure(records) == measure(save(records, tmp_path)) == measure(story())


def test_a_table_without_its_alternatives_is_pointed_out():
    with pytest.warns(UserWarning, match="lack the column `alternatives`"):
        measure(pa.Table.from_pylist(story()).drop_columns("alternatives"))


def test_half_a_character_in_an_id_is_refused():
    with pytest.raises(InputError, match="not valid Unicode"):
        measure([observed("a\ud800", "root")])
