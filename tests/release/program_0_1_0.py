"""A program written against release 0.1.0, from its manual. It must run as it is: never edit it to pass."""

import asyncio
import csv
import json
from datetime import UTC, datetime
from pathlib import Path

import networkx as nx

import streamcut
from streamcut import Alternative, Event, EventError, InputError, Record, Stats, StreamcutError, reports
from streamcut.engine import Engine

assert Engine is streamcut.Engine
EVENTS = [
    Event("c1", "ann", 0, None, True, 1096),
    {"cascade": "c1", "user": "bob", "time": 60, "parent": "ann", "text": 7, "platform_reposts": "many"},
    {"cascade": "c1", "user": "cy", "time": datetime.fromtimestamp(95, UTC)},
    Event(cascade="c1", user="di", time=130, parent="bob"),
]


def raises(error, call):
    try:
        call()
    except error as raised:
        return isinstance(raised, StreamcutError) and isinstance(raised, ValueError)


def use_the_engine(model):
    settings = {"model": model, "candidates": "all", "window": 3, "top": 2, "draws": 2, "seed": 1}
    settings |= {"lateness": 0, "max_wait": 5, "state_mb": 50, "motifs": ["a>b a>c"], "learn": False}
    engine = Engine(**settings, weights=None, graph=None)
    engine.prepare()
    assert engine.settings.window == 3 and engine.tick(now=0) == []
    bob, cy = engine.push(EVENTS[0]) + engine.push_many(EVENTS[1:], trusted=False)
    assert isinstance(bob, Record) and (bob.parent, bob.source, bob.probability) == ("ann", "observed", 1)
    if model == "infercut-plus":
        (other,) = cy.alternatives
        assert isinstance(other, Alternative) and {cy.parent, other.parent} == {"ann", "bob"}
    assert list(cy.to_dict()) == [
        *("cascade", "user", "time", "window", "parent", "source"),
        *("probability", "alternatives", "exposures", "draws"),
    ]
    assert isinstance(stats := engine.stats(), Stats)
    assert (stats.events, stats.records, stats.roots, stats.waiting) == (4, 2, 1, 1)

    engine.save(path="engine.state")
    twin = Engine(**settings)
    twin.restore(data=engine.snapshot())
    (di,) = engine.tick(5)
    assert twin.flush() == Engine.load("engine.state", graph=None).flush() == [di]
    assert raises(EventError, lambda: engine.push({"user": "eve"}))
    assert raises(InputError, lambda: Engine(window=1)) and raises(InputError, lambda: twin.restore(b"no"))
    return [bob, cy, di]


async def use_a_stream():
    reading = {"format": "csv", "columns": {"user": "who"}, "timezone": "+02:00", "date_order": "dmy"}
    reading |= {"encoding": "utf-8", "uid_order": "reposter-first", "memory_mb": 128}
    first, _ = streamcut.read_events("in.csv", sort=True, **reading)
    assert (first.user, first.time) == ("ann", datetime(2024, 5, 2, 8, tzinfo=UTC).timestamp())
    playing = {"speed": 1e6, "max_pause": 1, "since": "2024-01-01", "until": "2025-01-01", "min_size": 2}
    source = streamcut.replay("in.csv", hide_parents=0.5, seed=1, **playing, **reading)
    engine = Engine(graph=nx.DiGraph([("bob", "ann")]))
    found = [(record.source, record.parent) async for record in engine.stream(source, flush=True)]
    assert found == [("origin", None), ("inferred", "ann")]


def use_the_reports(records):
    Path("records.jsonl").write_text("".join(json.dumps(record.to_dict()) + "\n" for record in records))
    (row,) = reports.measure("records.jsonl", "cascade", cascades=["c1"], seed=1).to_pylist()
    assert (row["root"], row["size"], row["depth_platform"]) == ("ann", 4, 1)
    assert reports.to_networkx(records, tree="sampled")["c1"].has_edge("bob", "di")
    reports.export(records, "out.txt", "csv", by="adopter", tree="best")
    rows = csv.DictReader(Path("out.txt").read_text("utf-8-sig").splitlines())
    assert {row["user"]: row["parent"] for row in rows}["di"] == "bob"
    reports.write_report("records.jsonl", "report.html", "A rumour", "Collected in May.")
    assert "Collected in May." in Path("report.html").read_text("utf-8")


if __name__ == "__main__":
    use_the_engine("infercut")
    use_the_reports(use_the_engine("infercut-plus"))
    Path("in.csv").write_text("cascade,who,time\nc1,ann,02/05/2024 10:00\nc1,bob,02/05/2024 10:01\n")
    asyncio.run(use_a_stream())
