"""`streamcut.infer`, and what a notebook does with its table next."""

import io
import json
import random
import sys
import warnings

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import streamcut
from replay.chaos.local_kafka import wait_for
from streamcut import Engine, InputError, infer, reports
from streamcut.arrow import RECORD_SCHEMA, records_to_arrow
from streamcut.pipeline import progress
from tests.reports.samples import save, story

pytestmark = pytest.mark.filterwarnings("ignore:Reposts are missing|The author is unknown")


def cascade(name, reposts, **post):
    root = {
        "cascade": name,
        "user": f"{name}-author",
        "time": -len(name),
        "root": True,
        "name": f"@{name}",
    } | post
    others = [
        {"cascade": name, "user": f"u{n}", "time": 7 * n + len(name), "followers": n**3, "name": f"@u{n}"}
        for n in range(1, reposts + 1)
    ]
    return [root, *others] if post else others


EVENTS = [
    *cascade("whole", 30, text="A whole one", url="https://example.org/1", platform_reposts=30),
    *cascade("sliver", 12, text="A sliver", platform_reposts=240),
    *cascade("rootless", 5),
]
SHUFFLED = random.Random(0).sample(EVENTS, len(EVENTS))
FORMS = {
    "list": lambda folder: SHUFFLED,
    "iterator": lambda folder: iter(SHUFFLED),
    "file": lambda folder: save(SHUFFLED, folder),
    "pandas": lambda folder: pd.DataFrame(SHUFFLED),
    "pandas rows": lambda folder: pd.DataFrame(SHUFFLED).to_dict("records"),
    "polars": lambda folder: pl.DataFrame(SHUFFLED),
    "lazy polars": lambda folder: pl.DataFrame(SHUFFLED).lazy(),
    "arrow": lambda folder: pl.DataFrame(SHUFFLED).to_arrow(),
}


def through(write, name):
    def trip(table, folder):
        write(table, folder / name)
        return folder / name

    return trip


TRIPS = {
    "arrow": lambda table, folder: table,
    "pandas": lambda table, folder: table.to_pandas(),
    "pandas rows": lambda table, folder: table.to_pandas().to_dict("records"),
    "polars": lambda table, folder: pl.from_arrow(table),
    "rows": lambda table, folder: table.to_pylist(),
    "parquet": through(pq.write_table, "records.parquet"),
    "parquet by pandas": through(lambda table, path: table.to_pandas().to_parquet(path), "records.parquet"),
    "json by polars": through(lambda table, path: pl.from_arrow(table).write_ndjson(path), "records.jsonl"),
    "json by pandas": through(
        lambda table, path: table.to_pandas().to_json(path, orient="records", lines=True), "records.jsonl"
    ),
}


def test_the_records_are_those_of_an_engine_that_gets_the_events_in_order():
    events = cascade("c", 50, text="A post")
    engine = Engine(top=2, window=10)
    expected = pa.table(records_to_arrow(engine.push_many(events) + engine.flush()))
    assert infer(events[::-1], top=2, window=10).select(RECORD_SCHEMA.names) == expected


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_events_gives_the_same(form, tmp_path):
    assert infer(FORMS[form](tmp_path)) == infer(EVENTS)
    assert reports.measure(FORMS[form](tmp_path)) == reports.measure(EVENTS)


@pytest.mark.parametrize("trip", TRIPS)
def test_the_table_of_records_loses_nothing_on_its_way_to_a_report(trip, tmp_path):
    records = TRIPS[trip](infer(EVENTS), tmp_path)
    with pytest.warns(UserWarning, match="missing from 1 of 3 cascades"):
        cascades = reports.measure(records)
    assert cascades.select(["root", "root_name", "coverage", "text"]).to_pydict() == {
        "root": ["whole-author", "sliver-author", None],
        "root_name": ["@whole", "@sliver", None],
        "coverage": [1, 0.05, None],
        "text": ["A whole one", "A sliver", None],
    }
    assert cascades == reports.measure(EVENTS)
    assert reports.measure(records, "adopter") == reports.measure(EVENTS, "adopter")


def test_reading_options_and_settings_are_keywords():
    frame = pd.DataFrame(
        {"thread": "t", "who": ["ann", "bob"], "at": ["2024-05-01 08:00", "2024-05-01 08:01"]}
    )
    options = {"columns": {"cascade": "thread", "user": "who", "time": "at"}, "timezone": "+08:00", "top": 1}
    assert infer(frame, **options)["time"].to_pylist() == [1714521600, 1714521660]
    assert reports.measure(frame, **options)["first_time"].to_pylist() == [1714521600]


def test_tables_say_how_they_were_made(tmp_path):
    def provenance(schema):
        return json.loads(schema.metadata[b"streamcut"])

    pq.write_table(infer(EVENTS, top=5), tmp_path / "records.parquet")
    reports.export(tmp_path / "records.parquet", tmp_path / "users.parquet", by="user", seed=4)
    made = provenance(pq.read_schema(tmp_path / "users.parquet"))
    assert (made["version"], made["seed"], made["settings"]["top"]) == (streamcut.__version__, 4, 5)
    assert made["weights"] == provenance(reports.measure(EVENTS).schema)["weights"]
    assert made["weights"] != provenance(reports.measure(EVENTS, model="infercut").schema)["weights"]
    assert provenance(reports.measure(story()).schema)["settings"] is None  # and not the defaults
    pq.write_table(infer(cascade("other", 2, text="?"), top=2), tmp_path / "more.parquet")
    both = reports.measure([tmp_path / "records.parquet", tmp_path / "more.parquet"])
    assert len(both) == 4 and provenance(both.schema)["settings"] is None


@pytest.mark.parametrize("form", [list, pd.DataFrame, pl.DataFrame, pa.Table.from_pylist])
def test_guessed_parents_never_pass_for_observed_ones(form):
    with pytest.raises(InputError, match="holds records already"):
        infer(form(infer(EVENTS).to_pylist()))
    with pytest.raises(InputError, match="is an export"):
        reports.measure(form(reports.measure(EVENTS, "adopter").to_pylist()))
    with pytest.raises(InputError, match=r"record 1: .*`source`"):
        reports.measure(form(infer(EVENTS).drop_columns("source").to_pylist()))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: infer(EVENTS, windw=3), "unknown setting 'windw'"),
        (lambda: infer(EVENTS, window=1), "window"),
        (lambda: infer([]), "holds no events"),
        (lambda: infer(EVENTS[0]), "found dict"),
        (lambda: reports.measure(story(), top=5), "top= applies to events"),
        (lambda: reports.measure(story(), seed=-1), "seed= must be"),
        (lambda: reports.measure(EVENTS, events=EVENTS), "events= goes with records"),
    ],
)
def test_a_wrong_call_is_refused_in_the_words_of_python(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_bad_event_is_a_warning_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(infer([*EVENTS, {"cascade": "whole", "user": "late"}])) == 47
    assert any("time is missing" in str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}


def test_the_library_does_not_write_over_its_input(tmp_path):
    path = save(EVENTS, tmp_path)
    with pytest.raises(InputError, match="also an input"):
        reports.export(path, path)


def test_a_notebook_shows_the_page_in_a_frame():
    page = reports.render_report(EVENTS, title="A & B")
    assert isinstance(page, bytes) and page.startswith(b"<!doctype html>")
    frame = page._repr_html_()
    assert frame.startswith('<iframe srcdoc="&lt;!doctype') and frame.count("<") == 2


def test_a_notebook_sees_progress_even_before_the_first_item_and_a_log_does_not(monkeypatch):
    def slow_to_start():
        wait_for(lambda: "0/5" in sys.stderr.getvalue(), "the bar", 30)
        yield from range(5)

    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    assert list(progress.shown(range(5), "trees")) == [0, 1, 2, 3, 4] and not sys.stderr.getvalue()
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    assert list(progress.shown(slow_to_start(), "trees", lambda: 5)) == [0, 1, 2, 3, 4]
