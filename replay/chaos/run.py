"""Break workers, brokers and the network under load, then check that no repost was lost or doubled.

    python -m replay.chaos --faults 110

Four partitions, two workers, three brokers behind a proxy, and simulated cascades. 110 faults hold every
kind. Needs Java, Maven and the `dev` extra.
"""

import itertools
import json
import random
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import click
from msgspec.structs import replace

from replay.chaos.faults import FAULTS, OUTPUT, PARTITIONS, TOPIC, Fault, Fleet
from replay.chaos.local_kafka import ThreeBrokers, temporary_folder
from replay.chaos.verdict import Damage, damage
from replay.chaos.workers import Worker, wait_for_totals
from streamcut.evaluation.simulator import simulate
from streamcut.events import Event
from streamcut.kafka.connection import Connection
from streamcut.kafka.publish import publish


@dataclass
class Verdict:
    reposts: int
    damage: Damage
    miscounted_events: int  # by the engines, which see an event twice if `publish` repeats it
    trespasses: int  # recoveries of a partition that the group had given to another worker
    bad_messages: int
    dead_letters_match: bool
    recoveries: int
    replayed_events: int
    lost_holds: int
    aborted_records: int
    evicted_cascades: int

    @property
    def passed(self) -> bool:
        is_orderly = self.dead_letters_match and not (self.miscounted_events or self.trespasses)
        return self.damage == Damage() and is_orderly


class Load:
    """Endless simulated events at a steady rate. Half hide their parent, and some have a coverage."""

    def __init__(self, rate: int, seed: int) -> None:
        self.rate, self.seed = rate, seed
        self.sent: list[Event] = []
        self.done = threading.Event()

    def batches(self) -> Iterator[list[Event]]:
        events = self._events()
        while not self.done.wait(0.2):
            batch = list(itertools.islice(events, self.rate // 5))
            self.sent += batch
            yield batch

    def _events(self) -> Iterator[Event]:
        events = simulate(cascades=300, users=5000, seed=self.seed).events
        span = int(events[-1].time - events[0].time) + 1
        hide = random.Random(self.seed)
        for lap in itertools.count():
            for event in events:
                parent = event.parent if hide.random() < 0.5 else None
                name, moved = f"{event.cascade}.{lap}", event.time + lap * span
                coverage = 0.5 if event.cascade[-1] in "147" else None
                yield replace(event, cascade=name, time=moved, parent=parent, coverage=coverage)


def run_chaos(kafka: ThreeBrokers, faults: list[Fault], rate: int = 2000, seed: int = 0) -> Verdict:
    kafka.create(TOPIC, PARTITIONS)
    load, pause = Load(rate, seed), random.Random(seed)
    with ExitStack() as stack:
        fleet = Fleet(kafka, stack, seed)
        fleet.add()
        fleet.add()
        sending = stack.enter_context(ThreadPoolExecutor(1)).submit(
            publish, f"kafka://{kafka.proxy.address}/{TOPIC}", load.batches(), Connection(request_timeout=3)
        )
        stack.callback(sending.result)  # its failure would be the cause of any other
        stack.callback(load.done.set)
        fleet.settle()
        for number, fault in enumerate(faults, 1):
            time.sleep(pause.random() / 2)
            started = time.monotonic()
            fault(fleet)
            fleet.settle()
            print(f"{number:3} {fault.__name__:36} {time.monotonic() - started:5.1f} s", file=sys.stderr)
        load.done.set()
        counts = {"events_total": sending.result(), "rejected_messages_total": len(fleet.bad)}
        with suppress(TimeoutError):  # the verdict says what is missing
            wait_for_totals(fleet.running, **counts, waiting_reposts=0)
        metrics = [worker.metrics() for worker in fleet.running]
        for worker in fleet.running:
            worker.stop()
    return judge(fleet, load.sent, metrics)


def judge(fleet: Fleet, events: list[Event], metrics: list[dict[str, float]]) -> Verdict:
    """Compare what a read_committed reader sees with what was sent."""
    records = [json.loads(message.value) for message in fleet.kafka.read(OUTPUT)]
    letters = [json.loads(message.value) for message in fleet.kafka.read(f"{TOPIC}.rejects")]
    places = sorted((letter["partition"], letter["offset"]) for letter in letters)
    recoveries = [entry for worker in fleet.all for entry in worker.logged("serving a partition")]

    def total(name: str) -> int:
        return int(sum(each.get(name, 0) for each in metrics))

    return Verdict(
        reposts=sum(not event.root for event in events),
        damage=damage(events, records),
        miscounted_events=total("events_total") - len(events),
        trespasses=sum(map(trespasses, fleet.all)),
        bad_messages=len(fleet.bad),
        dead_letters_match=places == sorted(fleet.bad),
        recoveries=len(recoveries) - PARTITIONS,
        replayed_events=sum(entry["replayed"] for entry in recoveries),
        lost_holds=sum(len(worker.logged("lost hold")) for worker in fleet.all),
        aborted_records=len(fleet.kafka.read(OUTPUT, "read_uncommitted")) - len(records),
        evicted_cascades=total("evicted_cascades_total"),
    )


def trespasses(worker: Worker) -> int:
    count, assigned = 0, []
    for entry in worker.logged():
        assigned = entry.get("partitions", assigned)
        count += entry["message"] == "serving a partition" and entry["partition"] not in assigned
    return count


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--faults", type=click.IntRange(min=1), default=24, help="How many.")
@click.option("--rate", type=click.IntRange(min=100), default=2000, help="Events a second.")
@click.option("--seed", default=0, help="Decides the faults, their order and their victims.")
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder for the logs, which then stay.")
def main(faults: int, rate: int, seed: int, keep: Path | None) -> None:
    deck = random.Random(seed).sample(FAULTS, len(FAULTS))
    with temporary_folder() as folder, ThreeBrokers(keep.resolve() if keep else folder) as kafka:
        verdict = run_chaos(kafka, list(itertools.islice(itertools.cycle(deck), faults)), rate, seed)
    results = {"faults": faults, **vars(verdict), **vars(verdict.damage), "passed": verdict.passed}
    del results["damage"]
    for name, value in results.items():
        print(f"{name.replace('_', ' '):20} {value}")
    sys.exit(not verdict.passed)


if __name__ == "__main__":
    main()
