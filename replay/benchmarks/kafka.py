"""Measure `streamcut serve` against a real broker: throughput, latency, recovery, snapshots and partitions.

    python -m replay.bench_kafka events.jsonl
    python -m replay.bench_kafka events.jsonl --pairs 5    # only serve beside the fastest copy, five times

The file holds events with true parents, in time order; half of the parents are hidden. Needs Java, Maven,
and the `bench` extra for Quix Streams.
"""

import gc
import itertools
import os
import random
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import click
import msgspec
import numpy as np

from replay.chaos.local_kafka import Broker, temporary_folder
from replay.chaos.workers import Worker, wait_for_totals
from streamcut import Engine
from streamcut.events import Event
from streamcut.kafka.publish import publish
from streamcut.records import Record
from streamcut.sources import read_events

BASELINES = Path(__file__).with_name("kafka_baselines.py")
PARTITIONS = {"one": 1, "four": 4}  # of each input topic
BASELINE_SECONDS = 25  # a slow one is rated on the part it gets through
LATENCY_RATE = 5000
LATENCY_SECONDS = 30
BROKER_CONFIG = "group.initial.rebalance.delay.ms=2000\n"  # workers started together join together

Repost = tuple[str, str]
decode_record = msgspec.json.Decoder(Record).decode


def hide_half(events: list[Event]) -> tuple[list[Event], dict[Repost, str]]:
    """Return the events with half of their parents hidden, and the hidden truth."""
    coin = random.Random(0)
    truth = {
        (event.cascade, event.user): event.parent for event in events if event.parent and coin.random() < 0.5
    }
    hidden = [msgspec.structs.replace(e, parent=None) if (e.cascade, e.user) in truth else e for e in events]
    return hidden, truth


def load(broker: Broker, topic: str, events: list[Event]) -> None:
    broker.create(topic, PARTITIONS[topic])
    publish(broker.url(topic), (events[start : start + 5000] for start in range(0, len(events), 5000)))


def serve(broker: Broker, topic: str, group: str, *more: object, max_wait: float = 3600) -> Worker:
    flags = ("--input-topic", topic, "--output-topic", group, "--group", group, "--max-wait", max_wait)
    return Worker(broker, *flags, *more)


def commit_rate(
    broker: Broker, topic: str, group: str, total: int, check: Callable[[], None], seconds: float = 600
) -> float:
    """Return the events committed a second, from the first commit on, so that no start-up counts."""
    commits: list[tuple[float, int]] = []
    done = 0
    while done < total and (len(commits) < 3 or time.monotonic() - commits[0][0] < seconds):
        check()
        time.sleep(0.02)
        if (offsets := sum(broker.committed(group, topic, PARTITIONS[topic]))) > done:
            commits.append((time.monotonic(), done := offsets))
    if len(commits) < 3:
        raise click.ClickException("too few events to time: use 100,000 or more")
    (started, first), (ended, last) = commits[0], commits[-2]  # the last commit may have waited for a timer
    return (last - first) / (ended - started)


def baseline_rate(broker: Broker, python: str, kind: str, name: str, total: int) -> float:
    broker.create(name, 1)
    command = [python, BASELINES, kind, name, broker.address, "one"]
    with subprocess.Popen(command, cwd=broker.folder) as process:

        def check() -> None:
            if process.poll() is not None:
                raise click.ClickException(f"the {name} baseline failed")

        try:
            rate = commit_rate(broker, "one", name, total, check, BASELINE_SECONDS)
        finally:
            process.kill()
    with broker.consumer(name) as consumer:
        first = consumer.poll(30)
    if first is None or first.error():
        raise click.ClickException(f"the {name} baseline passed nothing on")
    return rate


def serve_rate(broker: Broker, topic: str, group: str, total: int, count: int, end: Callable) -> float:
    with ExitStack() as stack:
        workers = [stack.enter_context(serve(broker, topic, group)) for _ in range(count)]
        rate = commit_rate(broker, topic, group, total, workers[0].check_running)
        for worker in workers:
            end(worker)
    return rate


def time_recovery(broker: Broker, title: str) -> None:
    """Start a worker with an empty disk, and stop it cleanly once it serves."""
    started = time.monotonic()
    with serve(broker, "one", "serve-1") as worker:
        worker.wait_until_ready()
        whole = time.monotonic() - started
        (entry,) = worker.logged("serving a partition")
        worker.stop()
    show(
        title, f"{entry['seconds']:.1f} s, replaying {entry['replayed']:,} events; {whole:.1f} s from launch"
    )


def paced(events: list[Event], start: float) -> Iterator[list[Event]]:
    """Yield the events that are due, a hundred times a second."""
    sent = 0
    while sent < len(events):
        time.sleep(max(0, start + sent / LATENCY_RATE + 0.01 - time.monotonic()))
        due = int((time.monotonic() - start) * LATENCY_RATE)
        yield events[sent:due]
        sent = due


def time_snapshots(broker: Broker, events: list[Event]) -> None:
    """Feed the full partition new cascades, and see from outside how long a snapshot stops its commits."""
    fresh = [msgspec.structs.replace(event, cascade=f"{event.cascade}+") for event in events]
    commits = [(time.time(), 0)]
    with serve(broker, "one", "serve-1", "--snapshot-every", 8) as worker, ThreadPoolExecutor(1) as thread:
        worker.wait_until_ready()
        sending = thread.submit(publish, broker.url("one"), paced(fresh, time.monotonic()))
        while not sending.done():
            time.sleep(0.01)
            if (offset := broker.committed("serve-1", "one", 1)[0]) > commits[-1][1]:
                commits.append((time.time(), offset))
        sending.result()
        snapshots = worker.logged("saved a snapshot")
    times = np.array([moment for moment, _ in commits[2:]])
    gaps = np.diff(times)
    show("the usual time between commits", f"{np.median(gaps):.2f} s")
    for saved in snapshots:
        end, seconds = datetime.fromisoformat(saved["time"]).timestamp(), saved["seconds"]
        if times[0] < end - seconds and end < times[-1]:
            pause = gaps[(times[1:] > end - seconds) & (times[:-1] < end)].max()
            show(
                f"{saved['bytes'] / 1e6:.0f} MB, written in {seconds:.2f} s",
                f"longest {pause:.2f} s: {pause / seconds:.2f} of it; copying took {saved['paused']:.2f} s",
            )


def accuracy(broker: Broker, topic: str, group: str, total: int, truth: dict[Repost, str]) -> float:
    with serve(broker, topic, group, max_wait=0) as worker:  # lets out the windows that never filled
        wait_for_totals([worker.wait_until_ready()], events_total=total, waiting_reposts=0)
    records = (decode_record(message.value) for message in broker.read(group))
    return sum(truth.get((record.cascade, record.user), "") == record.parent for record in records) / len(
        truth
    )


def window_latencies(broker: Broker, events: list[Event]) -> tuple[np.ndarray, float]:
    """Time each full window, from when its last event was due until a read_committed reader has it all."""
    arrivals: list[tuple[float, list]] = []
    broker.create("paced", 1)
    with serve(broker, "paced", "latency") as worker, ThreadPoolExecutor(1) as thread:
        worker.wait_until_ready()
        with broker.consumer("latency") as consumer:
            start = time.monotonic() + 1
            sending = thread.submit(publish, broker.url("paced"), paced(events, start))
            ended = None
            while not ended or time.monotonic() < ended + 3:
                messages = consumer.consume(10_000, timeout=0.005)
                arrivals.append((time.monotonic(), messages))
                ended = ended or (sending.done() and time.monotonic())
    rate = sending.result() / (ended - start)
    due = {(event.cascade, event.user): start + number / LATENCY_RATE for number, event in enumerate(events)}
    windows: dict[tuple[str, int], tuple[float, float]] = {}
    for arrived, messages in arrivals:
        for record in (decode_record(message.value()) for message in messages):
            last_due, _ = windows.get((record.cascade, record.window), (0, 0))
            windows[record.cascade, record.window] = max(last_due, due[record.cascade, record.user]), arrived
    return np.array([arrived - last_due for last_due, arrived in windows.values()]), rate


def show(name: str, value: str) -> None:
    print(f"  {name:48}{value}", flush=True)


def compare_throughput(broker: Broker, total: int, quix_python: str | None) -> None:
    print("Throughput in events a second, exactly once, on one partition", flush=True)
    ours = serve_rate(broker, "one", "serve-1", total, 1, Worker.kill)
    show("streamcut serve, one worker", f"{ours:9,.0f}")
    rivals = {
        "batched-copy": ("aiokafka copy, hand-built batches (target: 0.6)", sys.executable),
        "copy": ("the same, a message at a time", sys.executable),
        "quix": ("Quix Streams count window, passing events on", quix_python),
    }
    for name, (title, python) in rivals.items():
        if python:
            rate = baseline_rate(broker, python, name, name, total)
            show(title, f"{rate:9,.0f}   serve reaches {ours / rate:.2f} of it")


def compare_in_pairs(broker: Broker, total: int, pairs: int) -> None:
    """Run serve and the fastest copy by turns. The first pair only warms the broker up."""
    print(
        "Events a second on one partition: serve, and the aiokafka copy with hand-built batches", flush=True
    )
    rates = []
    for number in range(pairs + 1):
        ours = serve_rate(broker, "one", f"serve-{number}", total, 1, Worker.kill)
        copy = baseline_rate(broker, sys.executable, "batched-copy", f"copy-{number}", total)
        show(f"pair {number}" if number else "warming up", f"{ours:9,.0f} {copy:9,.0f}   {ours / copy:.2f}")
        rates.append((ours, copy, ours / copy))
    (ours, copy, ratio), ratios = np.median(rates[1:], axis=0), [ratio for *_, ratio in rates[1:]]
    spread = f"from {min(ratios):.2f} to {max(ratios):.2f}"
    show("median (target: 0.6)", f"{ours:9,.0f} {copy:9,.0f}   {ratio:.2f}, {spread}")


def compare_workers(broker: Broker, total: int) -> None:
    print("Throughput on four partitions", flush=True)
    for count in (1, 2):
        rate = serve_rate(broker, "four", f"serve-4x{count}", total, count, Worker.stop)
        show(f"streamcut serve, {count} worker(s)", f"{rate:9,.0f}")


def time_latency(broker: Broker, events: list[Event]) -> None:
    latencies, rate = window_latencies(broker, events)
    print(f"From a window's last event to its committed records, at {rate:,.0f} events a second")
    median, p99, worst = np.percentile(latencies, [50, 99, 100])
    show(
        f"{len(latencies):,} windows (aim: p99 under 1 s)",
        f"p50 {median:.3f} s, p99 {p99:.3f} s, max {worst:.3f} s",
    )


def compare_accuracy(broker: Broker, events: list[Event], truth: dict[Repost, str]) -> None:
    print(f"Accuracy on the {len(truth):,} hidden parents", flush=True)
    roots = {event.cascade: event.user for event in events if event.root}
    always_root = sum(roots.get(cascade) == parent for (cascade, _), parent in truth.items()) / len(truth)
    one = accuracy(broker, "one", "serve-1", len(events), truth)
    four = accuracy(broker, "four", "serve-4x2", len(events), truth)
    show("always the root", f"{always_root:.4f}")
    show("one partition", f"{one:.4f}")
    show("four partitions", f"{four:.4f}   {four - one:+.4f}")


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True))
@click.option("--events", "limit", type=click.IntRange(min=1), help="Use only the first so many events.")
@click.option("--quix-python", default=sys.executable, help="A Python that has quixstreams, if not this one.")
@click.option("--targets", is_flag=True, help="Only throughput and snapshots, which need no Quix Streams.")
@click.option(
    "--pairs", type=click.IntRange(min=1), help="Only serve beside the fastest copy, so many times."
)
def main(data: str, limit: int | None, quix_python: str, targets: bool, pairs: int | None) -> None:
    has_quix = [quix_python, "-c", "import quixstreams"]
    if not (targets or pairs) and subprocess.run(has_quix, capture_output=True, check=False).returncode:
        raise click.UsageError('Quix Streams is missing: pip install ".[bench]", or give --quix-python')
    events, truth = hide_half(list(itertools.islice(read_events([data]), limit)))
    some = events[: LATENCY_RATE * LATENCY_SECONDS]
    gc.freeze()  # or collecting them would delay the clocks that we read
    Engine().prepare()
    print(f"{len(events):,} events of {Path(data).name}; {os.cpu_count()} cores, shared with the broker")
    with temporary_folder() as folder, Broker(folder, BROKER_CONFIG) as broker:
        load(broker, "one", events)
        if pairs:
            compare_in_pairs(broker, len(events), pairs)
            return
        compare_throughput(broker, len(events), None if targets else quix_python)
        print("Recovery of the one partition, from Kafka alone", flush=True)
        time_recovery(broker, "after SIGKILL")
        time_recovery(broker, "after SIGTERM")
        if not targets:
            load(broker, "four", events)
            compare_workers(broker, len(events))
            time_latency(broker, some)
            compare_accuracy(broker, events, truth)
        print("Time between commits during a snapshot, over the time to write it (target: 0.2)", flush=True)
        time_snapshots(broker, some)


if __name__ == "__main__":
    main()
