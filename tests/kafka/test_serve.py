import json
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter

import msgspec
import pytest
from msgspec.structs import replace

from replay.chaos.workers import wait_for_totals
from streamcut import Engine
from streamcut.events import Event, decode_event

pytestmark = pytest.mark.kafka

MODEL = ["--window", 20, "--top", 2, "--draws", 3, "--seed", 5, "--coverage", 0.5]


def streamcut(*args):
    command = [sys.executable, "-m", "streamcut", *map(str, args)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def saved(events, path):
    path.write_bytes(msgspec.json.Encoder().encode_lines(events))
    return path


def cascade(name, size, start=0):
    return [Event(name, f"u{number}", 1000 + number, root=number == 0) for number in range(start, size)]


def users(job):
    return [json.loads(record)["user"] for record in job.records()]


@pytest.fixture(scope="module")
def run_records(events, tmp_path_factory):
    path = saved(events, tmp_path_factory.mktemp("run") / "events.jsonl")
    return streamcut("run", path, "-o", "-", *MODEL).splitlines()


def test_one_partition_gives_the_records_of_run(job, events, run_records, tmp_path):
    job.create()
    streamcut("replay", saved(events, tmp_path / "events.jsonl"), "--to", job.broker.url(job.name))
    worker = job.serve(*MODEL, "--max-wait", 0, events_total=len(events), waiting_reposts=0)

    assert len(run_records) == sum(not event.root for event in events)
    assert job.records() == run_records
    assert any(b'"unseen":' in record for record in run_records)
    keyed = job.broker.script("read", job.output, "--max-messages", "50", "--property", "print.key=true")
    assert [line for line in keyed.splitlines() if "\t" in line] == [
        f"{json.loads(record)['cascade']}\t{record.decode()}" for record in run_records[:50]
    ]
    metrics = worker.metrics()
    assert metrics["lambda"] > 0 and metrics["beta"] > 0
    assert 0 < metrics["accuracy"] < 1 and 0 < metrics["always_root_accuracy"] < 1
    assert worker.stop() == 0
    (counts,) = worker.logged("released")
    parts = [counts[name] for name in ("records", "roots", "duplicates", "waiting", "rejected")]
    for name in "root_label_share", "other_label_share":  # one parent in three is shown, of either kind
        assert counts[name] == pytest.approx(metrics[name], abs=0.001) and 0.15 < metrics[name] < 0.55
    assert counts["read"] == sum(parts) == len(events)


def test_a_kill_and_a_stop_change_no_record_of_an_export_that_lacks_reposts(job, events, tmp_path):
    """Each cascade's count and coverage must outlive both a repeated step and a snapshot."""
    sizes = Counter(event.cascade for event in events)
    cut = {cascade for cascade in sizes if cascade[-1] in "02468"}
    counts = {cascade: (size - 1) * (20 if cascade in cut else 1) for cascade, size in sizes.items()}
    export = [replace(e, platform_reposts=counts[e.cascade]) if e.root else e for e in events]
    path, flags = saved(export, tmp_path / "export.jsonl"), ["--window", 20, "--draws", 1]
    expected = streamcut("run", path, "-o", "-", *flags).splitlines()
    played = [decode_event(line) for line in streamcut("replay", path).splitlines()]
    half = len(played) // 2

    job.create()
    job.publish(played[:half])
    job.serve(*flags, "--threads", 1, events_total=half).kill()
    job.publish(played[half:])
    second = job.serve(*flags, "--threads", 2, events_total=len(played))
    assert second.stop() == 0
    last = job.serve(*flags, "--max-wait", 0, "--memory", 2000, waiting_reposts=0, events_total=len(played))

    assert [worker.logged("serving a partition")[0]["replayed"] for worker in (second, last)] == [half, 0]
    assert job.records() == expected
    inferred = [record for record in map(json.loads, expected) if record["source"] == "inferred"]
    assert {record["cascade"] in cut for record in inferred} == {True, False}
    assert all(("unseen" in record) == (record["cascade"] in cut) for record in inferred)


def test_a_timed_flush_is_not_repeated_after_a_kill(job):
    job.create()
    worker = job.start("--max-wait", 1).wait_until_ready()
    sent = time.monotonic()
    job.publish(cascade("c", 4))
    wait_for_totals([worker], records_total=3)
    assert time.monotonic() - sent > 0.5
    worker.kill()
    job.publish(cascade("c", 6, start=4))
    job.serve("--max-wait", 0, events_total=6, waiting_reposts=0)

    assert users(job) == ["u1", "u2", "u3", "u4", "u5"]


def test_bad_and_wrongly_keyed_messages_are_reported_and_block_nothing(job):
    def event(user, **fields):
        return json.dumps({"cascade": "c", "user": user, "time": 5, **fields}).encode()

    job.create()
    job.broker.send(job.name, [(b"c", event("root", root=True)), (b"c", b"{oops")], compression_type="gzip")
    job.broker.send(job.name, [(b"c", None), (b"other", event("a"))], compression_type="snappy")
    job.broker.send(job.name, [(b"c", event("b", time="noon")), (None, event("c"))], compression_type="lz4")
    job.broker.send(job.name, [(b"c", os.urandom(1_040_000)), (b"c", b"\0\0\0\0\7" + event("d"))])
    totals = {"records_total": 3, "rejected_messages_total": 4, "miskeyed_events_total": 2}
    worker = job.serve("--max-wait", 0, **totals, lag=0, cascades=1)

    assert users(job) == ["a", "c", "d"]
    letters = [json.loads(message.value) for message in job.broker.read(f"{job.name}.rejects")]
    assert [(letter["offset"], letter["truncated"]) for letter in letters] == [
        (1, False),
        (2, False),
        (4, False),
        (6, True),
    ]
    assert (letters[0]["topic"], letters[0]["partition"], letters[0]["value"]) == (job.name, 0, "{oops")
    assert "time must be" in letters[2]["cause"]
    assert worker.logged("an event is not keyed")[0]["offset"] == 3
    assert worker.logged("rejected a message")[0]["offset"] == 1
    assert all(json.loads(line)["level"] for line in worker.log_file.read_text().splitlines())


def test_a_record_too_large_for_the_topic_keeps_its_place_with_its_lists_cut(job):
    names = [random.Random(number).randbytes(200).hex() for number in range(30)]
    events = [Event("c", name, 1000 + number, root=number == 0) for number, name in enumerate(names)]
    engine = Engine(top=10, draws=20)
    whole = [record.to_dict() for record in engine.push_many(events) + engine.flush()]
    job.create()
    job.broker.create(job.output, 1, {"max.message.bytes": "2000"})
    job.publish(events)
    worker = job.serve("--top", 10, "--draws", 20, "--max-wait", 0, records_total=29)

    records = [json.loads(record) for record in job.records()]
    assert worker.metrics()["cut_records_total"] == sum("cut" in record for record in records) > 0
    for record, expected in zip(records, whole, strict=True):
        for name, count in record.pop("cut", {}).items():
            expected[name] = expected[name][:-count]
        assert record == expected


def test_aborted_input_is_ignored_and_a_fenced_worker_recovers(job):
    job.create()
    job.publish(cascade("c", 3))
    worker = job.serve("--max-wait", 0, records_total=2)
    rival = job.broker.producer(transactional_id=f"{job.name}.{job.name}.0")  # as another worker would be
    rival.init_transactions()
    rival.begin_transaction()
    rival.produce(job.name, b'{"cascade":"c","user":"ghost","time":1003}', b"c")
    rival.flush()
    rival.abort_transaction()
    job.publish(cascade("c", 5, start=3))
    wait_for_totals([worker], records_total=4, lag=0)

    assert worker.logged("lost hold")
    assert users(job) == ["u1", "u2", "u3", "u4"]


def test_an_outage_is_waited_out_and_does_not_hold_up_sigterm(job):
    job.create()
    job.publish(cascade("c", 3))
    patient = job.serve("--max-wait", 0, records_total=2)
    leaving = job.serve("--group", f"{job.name}-2", "--output-topic", f"{job.name}.2", "--stop-timeout", 8)
    job.broker.script("kill")
    try:
        leaving.process.send_signal(signal.SIGTERM)
        assert leaving.process.wait(30) == 0
        complaint = patient.wait_for(lambda: patient.logged("waiting for Kafka"), "a warning")[-1]
        assert job.broker.address in complaint["cause"]
        assert (patient.get("/readyz")[0], patient.get("/healthz")[0]) == (503, 200)
    finally:
        job.broker.script("start")
    job.publish(cascade("c", 5, start=3))
    wait_for_totals([patient], records_total=4, ready=1)

    assert users(job) == ["u1", "u2", "u3", "u4"]
    assert patient.logged("Kafka is back")
