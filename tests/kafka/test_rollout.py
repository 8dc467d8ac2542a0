"""Groups that outlive a version of streamcut, or a model."""

import gzip
import json
from pathlib import Path

import msgspec
import networkx as nx
import pytest

from replay.chaos.verdict import Damage, damage
from streamcut import Engine
from streamcut.events import decode_event
from streamcut.history.graph import to_graph
from streamcut.inference.weights import Weights
from streamcut.kafka.journal import Journal, decode_entry
from streamcut.records import encode_record

pytestmark = pytest.mark.kafka

# group-v1 and group-v2 hold the topics of a worker of version 0.1.0 and 0.2.0, run with --window 10. Each
# saved a snapshot at offset 150, and was killed after 100 more events and one message that it rejected. For
# 0.1.0 that was an event in Schema Registry framing, which later versions would accept.
FIXTURES = Path(__file__).parent / "fixtures"


def encoded(records):
    return [encode_record(record) for record in records]


@pytest.mark.parametrize(("version", "replacing"), [(1, False), (2, False), (1, True)])
def test_a_released_group_carries_on_with_its_model_or_the_shipped_one(job, version, replacing):
    group = msgspec.msgpack.decode(gzip.decompress((FIXTURES / f"group-v{version}.msgpack.gz").read_bytes()))
    read, unread = (
        [decode_event(value) for _, value in part] for part in (group["read"][:-1], group["unread"])
    )
    journal = Journal()
    for value in group["state"]:
        journal.add(decode_entry(value))
    engine = Engine(window=10)
    engine.restore(journal.data)
    engine.push_many(read[150:])
    if replacing:
        engine.replace_model()
    job.create()
    job.broker.send(job.name, group["read"] + group["unread"])
    job.broker.create(job.state, 1, {"retention.ms": "-1"})
    job.broker.send(job.state, [(None, value) for value in group["state"]])
    flags = ["--window", 10, "--max-wait", 0, *["--replace-model"] * replacing]
    worker = job.serve(*flags, events_total=len(read + unread), waiting_reposts=0, rejected_messages_total=1)

    assert worker.logged("serving a partition")[0]["replayed"] == 101
    assert bool(worker.logged("replaced the model")) == replacing
    assert damage(read + unread, [*map(json.loads, group["records"] + job.records())]) == Damage()
    # With no wait, the first tick lets out what was waiting.
    assert job.records() == encoded(engine.flush() + engine.push_many(unread) + engine.flush())


def test_a_new_model_keeps_the_cascades_and_needs_the_flag_only_once(job, events, tmp_path):
    weights, graph = tmp_path / "weights.json", tmp_path / "follows.graph"
    Weights(model="infercut", lambda_=1e-3, beta=0.5).save(weights)
    to_graph(nx.DiGraph((event.user, event.parent) for event in events if event.parent)).save(graph)
    old, new = (
        ["--model", "infercut", "--window", 5, "--max-wait", 3600],
        ["--weights", weights, "--graph", graph],
    )
    engine = Engine(model="infercut", window=5)
    expected = engine.push_many(events[:300])
    unchanged = Engine(model="infercut", window=5)
    unchanged.restore(engine.snapshot())
    engine.replace_model(weights=weights, graph=graph)
    expected += (later := engine.push_many(events[300:900]))
    assert later != unchanged.push_many(events[300:900])

    job.create()
    job.publish(events[:300])
    job.serve(*old, events_total=300).kill()
    assert "--replace-model" in job.refusal(*old, *new)
    job.publish(events[300:600])
    job.serve(*old, *new, "--replace-model", events_total=600).kill()
    job.publish(events[600:900])
    job.serve(*old, *new, events_total=900)

    assert job.records() == encoded(expected)
