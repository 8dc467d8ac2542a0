"""A program written against release 0.2.0, from its manual. It must run as it is: never edit it to pass.

It uses what that release added to 0.1.0.
"""

import asyncio
import json
from contextlib import aclosing
from itertools import islice
from pathlib import Path

import networkx as nx
import pyarrow.parquet

import streamcut
from replay.mocks.bluesky import reposts
from replay.mocks.jetstream import FIRST_SEQ, Jetstream
from streamcut import Engine, Event, InputError, reports

EVENTS = [
    Event("c1", "101", 0, None, True, 1096, "ann", "A tall tale", "https://example.org/1", 3),
    Event("c1", "102", 60, parent="101", name="bob"),
    Event("c1", "103", 95, name="cy"),
    Event("c1", "104", 130, parent="102", name="di"),
]


def infer(events, **settings):
    engine = Engine(**settings)
    return engine.push_many(events) + engine.flush()


def use_samples():
    bare = [Event(event.cascade, event.user, event.time, event.parent, event.root) for event in EVENTS]
    assert not any("unseen" in record.to_dict() for record in infer(bare, coverage=1))
    for settings in {"coverage": 0.1}, {"joined_at": 30}:
        bob, cy, _ = infer(bare, **settings)
        assert bob.unseen is None and 0 < cy.unseen == cy.to_dict()["unseen"] < 1
    assert Engine(coverage=0.1).settings.coverage == 0.1 and Engine().settings.joined_at is None


def use_json_lines():
    Path("events.jsonl").write_text(
        "".join(f"{json.dumps({key: getattr(e, key) for key in e.__struct_fields__})}\n" for e in EVENTS)
    )
    events = list(streamcut.read_events("events.jsonl"))
    assert [(event.user, event.name) for event in events] == [(event.user, event.name) for event in EVENTS]
    engine = Engine(window=3, max_wait=5)
    data = engine.push_to_json(events, now=0).data + b"".join(each.data for each in engine.flush_to_json())
    assert list(map(json.loads, data.splitlines())) == [each.to_dict() for each in infer(events, window=3)]
    Path("records.jsonl").write_bytes(data)


def use_another_model():
    engine, graph = Engine(), nx.DiGraph([("103", "102")])
    engine.push_many(EVENTS[:2])
    capture = engine.capture()
    engine.push_many(EVENTS[2:])
    heir = Engine(graph=graph)
    try:
        heir.restore(capture.to_bytes())
    except InputError:
        heir.restore(capture.to_bytes(), replace_model=True)
    else:
        raise AssertionError("another graph was taken without replace_model")
    assert heir.stats().waiting == 1
    engine.save("engine.state")
    loaded = Engine.load("engine.state", graph=graph, weights=None, replace_model=True)
    engine.replace_model(weights=None, graph=graph)
    assert len(records := engine.flush()) == 3 and loaded.flush() == records


def use_the_reports():
    (row,) = reports.measure("records.jsonl", events="events.jsonl").to_pylist()
    assert (row["root_name"], row["text"], row["platform_reposts"]) == ("ann", "A tall tale", 3)
    users = {row["user"]: row for row in reports.measure(infer(EVENTS), "user", events=EVENTS).to_pylist()}
    assert users["102"]["name"] == "bob" and users["102"]["direct"] >= 1 and users["101"]["started"] == 1
    assert "101" not in reports.measure("records.jsonl", "user", pseudonyms=True)["user"].to_pylist()
    assert reports.to_networkx("records.jsonl", events=EVENTS)["c1"].nodes["102"]["name"] == "bob"
    reports.export("records.jsonl", "out.parquet", events=EVENTS, pseudonyms=False)
    assert pyarrow.parquet.read_table("out.parquet")["name"].to_pylist() == ["ann", "bob", "cy", "di"]
    reports.export("records.jsonl", "out.gexf", tree="sampled", seed=1)
    assert len(nx.read_gexf("out.gexf")) == 4
    assert b"A tall tale" in reports.render_report("records.jsonl", "Tales", events=EVENTS, coverage=0.5)
    reports.write_report("records.jsonl", "report.html", events=EVENTS, pseudonyms=True, joined_at=30)
    assert "A tall tale" not in Path("report.html").read_text("utf-8")


async def use_bluesky():
    acts, heard = list(islice(reposts(), 20)), []
    with Jetstream(2) as server:
        server.publish(acts)
        source = streamcut.listen(f"{server.url}?cursor={FIRST_SEQ}", profiles=False, silence=15)
        async with asyncio.timeout(120), aclosing(Engine(max_wait=0).stream(source)) as records:
            async for record in records:
                heard.append(record.user)
                if len(heard) == len(acts):
                    break
    assert sorted(heard) == sorted(act.user for act in acts)


if __name__ == "__main__":
    use_samples()
    use_json_lines()
    use_another_model()
    use_the_reports()
    asyncio.run(use_bluesky())
