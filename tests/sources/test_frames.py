"""Data frames of each library, with the types that they really have."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from streamcut.errors import InputError
from streamcut.events import Event
from streamcut.sources.tables.typed import BATCH_ROWS

COLUMNS = {
    "cascade": ["c", "c"],
    "user": [8, 7],
    "time": [datetime(2021, 3, 1, 10, 2, 0, 500_000), datetime(2021, 3, 1, 10)],
    "parent": [7, None],
    "root": [None, True],
    "followers": [None, 1096],
}
EVENTS = [Event("c", "7", 1614592800, root=True, followers=1096), Event("c", "8", 1614592920.5, "7")]


class Stream:
    def __arrow_c_stream__(self, requested_schema=None):
        return pa.table(COLUMNS).__arrow_c_stream__()


def in_tokyo(frame):
    return frame.assign(time=frame["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))


FRAMES = {
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "objects": lambda: pd.DataFrame(COLUMNS, dtype=object),
    "nullable": lambda: pd.DataFrame(COLUMNS).convert_dtypes(),
    "nullable objects": lambda: pd.DataFrame(COLUMNS).convert_dtypes().astype(object),
    "backed by Arrow": lambda: pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
    "categories": lambda: pd.DataFrame(COLUMNS).astype("category"),
    "mixed": lambda: pd.DataFrame(COLUMNS | {"user": ["8", np.int64(7)], "followers": [pd.NaT, "1,096"]}),
    "zoned": lambda: in_tokyo(pd.DataFrame(COLUMNS)),
    "index": lambda: pd.DataFrame(COLUMNS).set_index("time"),
    "two levels": lambda: pd.DataFrame(COLUMNS).set_index(["cascade", "user"]),
    "unrelated objects": lambda: pd.DataFrame(COLUMNS | {"model": [object(), {1, 2}]}),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "lazy": lambda: pl.LazyFrame(COLUMNS).with_columns(pl.col("cascade").cast(pl.Categorical)),
    "polars objects": lambda: pl.DataFrame(COLUMNS).with_columns(pl.Series("user", [8, "7"], pl.Object)),
    "polars wide integers": lambda: pl.DataFrame(COLUMNS).with_columns(pl.col("user").cast(pl.Int128)),
    "table": lambda: pa.table(COLUMNS),
    "batch": lambda: pa.record_batch(COLUMNS),
    "reader": lambda: pa.table(COLUMNS).to_reader(max_chunksize=1),
    "any stream": Stream,
    "dicts": lambda: pd.DataFrame(COLUMNS).rename(columns={"user": "user_id"}).to_dict("records"),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_each_kind_of_frame_gives_the_same_events(read, kind):
    result = read(FRAMES[kind](), timezone="UTC")
    assert (result.events, result.counts, result.said) == (EVENTS, (2, 0, 0), "")


def test_a_zone_applies_only_to_naive_times(read):
    frame = pd.DataFrame(COLUMNS)
    assert read(frame, timezone="+01:00").events[0].time == EVENTS[0].time - 3600
    assert read(in_tokyo(frame), timezone="+01:00").events == EVENTS
    assert "read as UTC" in read(frame).said


def test_a_missing_value_costs_its_row_which_is_named_and_kept(read):
    size = BATCH_ROWS + 3
    frame = pd.DataFrame({"cascade": "c", "user": np.arange(size), "time": pd.Timestamp(0, tz=UTC)})
    frame.loc[size - 2, "time"] = pd.NaT
    for given in (frame, pa.table(frame)):
        result = read(given)
        assert (result.counts, result.rejects) == ((size - 1, 0, 1), b'"c","%d",""\n' % (size - 2))
        assert f"row {size - 1}: time is missing" in result.said


def test_an_export_that_pandas_read_with_its_defaults(read):
    path = Path(__file__).parent / "cases/toolkit_repost_id.csv"
    result, exact = read(pd.read_csv(path).sample(frac=1, random_state=0)), read(path).events
    assert [(event.user, event.time) for event in result.events] == [
        (event.user, event.time) for event in exact
    ]
    assert result.events[0] == exact[0] and "through floats" in result.said


def test_long_integers_keep_their_digits_beside_missing_values(read):
    users = pd.Series([2**62 + 1, np.nan, 2**64 + 1], dtype=object)
    events = read(pd.DataFrame({"cascade": "c", "user": users, "time": [1, 2, 3]})).events
    assert [event.user for event in events] == [str(2**62 + 1), str(2**64 + 1)]


@pytest.mark.parametrize(("role", "kind"), [("user", "float64"), ("cascade", "float32"), ("time", "float32")])
def test_a_float_that_cannot_be_trusted_is_refused(read, role, kind):
    frame = pd.DataFrame({"cascade": [1366327349867446273], "user": [2**62 + 1], "time": [1614592861]})
    with pytest.raises(InputError, match=f"row 1: {role} .*has lost digits"):
        read(frame.astype({role: kind}))


def test_raw_tweets_in_a_frame(read):
    original = {"id": 1, "created_at": 5, "user": {"id": 7, "followers_count": 3}}
    tweets = [
        {"id": 2, "created_at": 9, "user": {"id": 8, "followers_count": 4}, "retweeted_status": original}
    ]
    for frame in (pd.DataFrame(tweets), pd.json_normalize(tweets), pl.DataFrame(tweets)):
        assert read(frame).events == [
            Event("1", "7", 5, root=True, followers=3),
            Event("1", "8", 9, followers=4),
        ]


def test_a_frame_without_names_and_one_without_rows(read):
    columns = {"cascade": "0", "user": "1", "time": "2"}
    assert read(pd.DataFrame([["c", "u", 5]]), columns=columns).events == [Event("c", "u", 5)]
    for empty in (pd.DataFrame(COLUMNS)[:0], pl.DataFrame(COLUMNS)[:0]):
        with pytest.raises(InputError, match="it is empty"):
            read(empty)
    with pytest.raises(InputError, match="missing among no names"):
        read(pd.DataFrame())


def test_a_stated_coverage_is_kept(read):
    frame = pd.DataFrame({"cascade": ["c", "d"], "user": "u", "time": [1, 2], "coverage": [0.25, 7]})
    assert [event.coverage for event in read(frame).events] == [0.25, None]
