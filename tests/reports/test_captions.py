import csv

import networkx as nx
import pytest

from streamcut.pipeline import buckets
from streamcut.reports import building, export, measure, to_networkx
from tests.reports.samples import HANDLES, TEXTS, inferred, observed, posts, records_of, save, story

RECORDS = records_of(posts())


def post(**keys):
    return {"cascade": "c", "user": "root", "time": 0, "root": True} | keys


def test_tables_name_people_and_posts(tmp_path):
    cascades = measure(RECORDS, events=save(posts(), tmp_path)).to_pydict()
    assert cascades["root_name"] == [HANDLES[user] for user in ("901", "902", "904")]
    assert cascades["text"] == list(TEXTS.values())
    assert cascades["url"] == ['https://example.org/p/1?a=1&b="2"', "HTTP://example.org/ع", None]
    assert cascades["first_time"] == [1000] * 3
    users = measure(RECORDS, "user", events=posts()).to_pydict()
    assert dict(zip(users["user"], users["name"], strict=True)) == HANDLES | {"906": None}
    adopters = measure(RECORDS, "adopter", cascades=["markup"], events=posts())
    assert adopters.select(["name", "parent_name", "text"]).to_pydict() == {
        "name": [HANDLES["904"], "=1+1", "ليلى"],
        "parent_name": [None, HANDLES["904"], "=1+1"],
        "text": [TEXTS["markup"], None, None],
    }


@pytest.mark.parametrize("by", ["cascade", "user", "adopter"])
def test_events_that_say_nothing_add_no_column(by):
    assert measure(story(), by, events=[post()]).schema == measure(story(), by).schema


@pytest.mark.parametrize(
    "url",
    [
        "javascript:a",
        "data:text/html,a",
        "//example.org",
        "https:///a",
        "file:///a",
        "https://a b",
        "httpſ://a",
    ],
)
def test_only_web_addresses_are_kept(url):
    assert "url" not in measure([observed("a", "root")], events=[post(url=url)]).column_names


def test_the_latest_handle_counts(monkeypatch):
    monkeypatch.setattr(buckets, "PART_ROWS", 1)
    events = [post(name="old"), post(name="new", time=1), post(time=2)]
    assert measure([observed("a", "root")], events=events)["root_name"].to_pylist() == ["new"]


def test_half_an_emoji_and_an_endless_text_are_mended():
    events = [post(name="cut \ud83d", text="\ud83d" + "x" * 10**5)]
    (row,) = measure([observed("a", "root")], events=events).to_pylist()
    assert (row["root_name"], row["text"]) == ("cut \ufffd", "\ufffd" + "x" * (building.MAX_TEXT - 1))


def test_the_events_say_who_the_root_is():
    records = [observed("a", "ghost", 1), observed("b", "ghost", 2)]
    assert measure(records)["root"].to_pylist() == ["ghost"]
    (row,) = measure(records, events=[post()]).to_pylist()
    assert (row["root"], row["size"], row["assumed"], row["depth"]) == ("root", 4, 1, 2)


@pytest.mark.parametrize("read", [nx.read_gexf, nx.read_graphml])
def test_graphs_are_labelled_with_handles(tmp_path, read):
    export(RECORDS, tmp_path / "out", read.__name__[5:], cascades=["markup"], events=posts())
    root, *others = (data for _, data in read(tmp_path / "out").nodes(data=True))
    assert (root["label"], root["user"], root["text"]) == (HANDLES["904"], "904", TEXTS["markup"])
    assert [node["label"] for node in others] == ["=1+1", "ليلى"]
    assert to_networkx(RECORDS, events=posts())["arabic"].nodes["902"]["text"] == TEXTS["arabic"]


def test_handles_and_posts_are_no_formulas(tmp_path):
    export(
        [observed("a", "root")], tmp_path / "out.csv", by="cascade", events=[post(name="=1", text="@a\nb")]
    )
    with (tmp_path / "out.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["root_name"], row["text"]) == ("'=1", "'@a\nb")


@pytest.mark.parametrize("format", ["csv", "jsonl", "graphml", "gexf"])
def test_pseudonyms_leave_no_id_handle_text_or_link(tmp_path, format):
    export(RECORDS, tmp_path / "out", format, events=posts(), pseudonyms=True)
    written = (tmp_path / "out").read_text("utf-8")
    assert written.isascii() and "account-6" in written
    assert not any(secret in written for secret in [*TEXTS, *HANDLES, "example.org", "owned"])


def test_pseudonyms_keep_the_figures_and_follow_an_account_across_cascades():
    records = [*story(), inferred("fay", {"bob": 0.5}, 6000, "big", exposures=["stranger"])]
    real, masked = (measure(records, "adopter", pseudonyms=flag) for flag in (False, True))
    ids = ["cascade", "user", "parent"]
    assert real.drop_columns(ids) == masked.drop_columns(ids)
    pairs = {
        pair for name in ids for pair in zip(real[name].to_pylist(), masked[name].to_pylist(), strict=True)
    }
    assert len(pairs) == len(dict(pairs)) == len({alias for _, alias in pairs})
    assert {("big", "cascade-1"), ("ann", "account-1"), ("bob", "account-2")} <= pairs
