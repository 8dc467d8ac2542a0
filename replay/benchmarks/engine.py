"""Speed and scale of the engine, each as a ratio measured in this one run.

    python -m replay.bench EVENTS [--only NAME]... [--release FOLDER]

EVENTS is a recorded stream with true parents, of which one in five is left visible. Memory is the sum over
all processes. A range is that of five runs, beside their median. FOLDER is a checkout of an earlier version,
whose first compile is compared with ours. Exits with 1 if a target is missed.
"""

import asyncio
import os
import random
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

import click
import msgspec
from msgspec.structs import replace

from replay.benchmarks.measuring import Cost, python, streamcut
from streamcut import Engine, Event, read_events
from streamcut.engine.columnar import batch_from_arrow
from streamcut.inference.weights import Weights
from streamcut.pipeline.running import resized
from streamcut.sources.source import Source
from tests.reference import Reference

VISIBLE = 0.2
REPEATS = 5
BUDGET_MB = 600
REFERENCE_EVENTS = 4000
COMPILE = """import os, sys
sys.path.insert(0, sys.argv[1])
os.environ["STREAMCUT_CACHE"] = sys.argv[2]
import streamcut
streamcut.Engine().prepare()
"""
EMBEDDED = """import importlib, sys, streamcut
river = lambda name: importlib.import_module("river." + name)
streamcut.infer(sys.argv[1], %s)
"""
RIVERS = "optimizer=river('optim').Adam(0.002), drift_detector=river('drift').PageHinkley(30, 0.05, 40)"
COPY = """import orjson, sys
with open(sys.argv[1], "rb") as source, open(sys.argv[2], "wb") as target:
    for line in source:
        target.write(orjson.dumps(orjson.loads(line), option=orjson.OPT_APPEND_NEWLINE))
"""


class Figure(NamedTuple):
    name: str
    value: float
    most: float | None = None
    least: float | None = None
    runs: Sequence[float] = ()

    @classmethod
    def of_runs(cls, name: str, runs: list[float], **target: float) -> "Figure":
        return cls(name, median(runs), runs=runs, **target)

    @property
    def is_met(self) -> bool:
        return (self.least or 0) <= self.value <= (self.most or float("inf"))

    def __str__(self) -> str:
        target = f"at most {self.most:g}" if self.most else f"at least {self.least:g}" if self.least else ""
        spread = f"({min(self.runs):.2f} to {max(self.runs):.2f})  " if self.runs else ""
        return f"{self.name:62} {self.value:>10,.2f}  {spread}{target}{'' if self.is_met else '  MISSED'}"


class Bench:
    def __init__(self, path: str, folder: Path, release: str | None) -> None:
        self._release = release
        self._path, self._folder, self._output = path, folder, folder / "out.jsonl"
        self.stream, self.count = self._write("stream", self._events())

    def copy(self) -> Iterator[Figure]:
        for model, most in ("infercut-plus", 3), ("infercut", 2.2):
            ratios, runs = self._over_copy("--model", model)
            yield Figure.of_runs(f"{model}: times a bare copy", ratios, most=most)
            yield Figure(f"{model}: events a second", self.count / median(run.seconds for run in runs))
            yield Figure(f"{model}: peak MB", max(run.peak_mb for run in runs), 700)

    def core(self) -> Iterator[Figure]:
        with _on_one_core():
            ratios, _ = self._over_copy()
        yield Figure.of_runs("on one core: times a bare copy", ratios, most=4.5)

    def threads(self) -> Iterator[Figure]:
        with Source(self.stream) as source:
            batches = list(map(batch_from_arrow, resized(source.arrow_batches(), 100_000)))

        def seconds(threads: int) -> float:
            engine = Engine(threads=threads)
            engine.prepare()
            return _seconds(lambda: [len(engine.push_to_json(batch).data) for batch in batches])

        pairs = [(seconds(1), seconds(2)) for _ in range(REPEATS)]
        yield Figure(
            "the engine alone, on one thread: events a second", self.count / median(one for one, _ in pairs)
        )
        yield Figure.of_runs("on two threads: times as fast", [one / two for one, two in pairs], least=1.6)

    def river(self) -> Iterator[Figure]:
        pairs = [
            [python("-c", EMBEDDED % given, self.stream).seconds for given in (RIVERS, "")]
            for _ in range(REPEATS)
        ]
        yield Figure.of_runs("river's Adam and Page-Hinkley: times their twins", [a / b for a, b in pairs])
        ten, _ = self._write("ten", islice(self._events(), 10))
        pairs = [
            [python("-c", EMBEDDED % given, ten).seconds for given in (RIVERS, "")] for _ in range(REPEATS)
        ]
        yield Figure.of_runs("the same on ten events", [a / b for a, b in pairs])

    def state(self) -> Iterator[Figure]:
        folder, pairs = self._folder / "state", []
        for _ in range(REPEATS):
            pairs.append((self._run(self.stream, "--state", folder), self._run(self.stream)))
            shutil.rmtree(folder)
        yield Figure("--state: times a plain run", median(a.seconds / b.seconds for a, b in pairs), 1.2)
        yield Figure("--state: peak MB", max(run.peak_mb for run, _ in pairs), 1024)

    def compile(self) -> Iterator[Figure]:
        ours = python("-c", COMPILE, Path(__file__).parents[2], self._folder / "ours").seconds
        yield Figure("first compile: seconds", ours)
        if self._release:
            theirs = python("-c", COMPILE, self._release, self._folder / "theirs").seconds
            yield Figure("first compile: times that of the earlier version", ours / theirs)

    def reference(self) -> Iterator[Figure]:
        events = list(islice(self._events(), REFERENCE_EVENTS))
        weights, engine = Weights(model="infercut"), Engine(model="infercut", learn=False)
        plain = Reference(40, False, weights.lambda_, weights.beta, weights.reach_hours)
        engine.prepare()
        slow = _seconds(lambda: [plain.push(event) for event in events])
        yield Figure(
            "times faster than the networkx reference", slow / _seconds(engine.push_many, events), least=50
        )

    def start(self) -> Iterator[Figure]:
        ten, _ = self._write("ten", islice(self._events(), 10))
        rounds = [
            (python("-c", "import numba, river.optim"), streamcut("--help"), self._run(ten))
            for _ in range(2 * REPEATS + 1)
        ]
        for name, index, most in ("--help", 1, 0.3), ("ten events", 2, 2.5):
            ratio = median(costs[index].seconds / costs[0].seconds for costs in rounds)
            yield Figure(f"{name}: times `import numba, river.optim`", ratio, most)

    def long(self) -> Iterator[Figure]:
        cost = yield from self._within_budget("ten times the stream", self._ten_times(), 1.3)
        fifth = len(cost.megabytes) // 5
        growth = max(cost.megabytes[-fifth:]) / max(cost.megabytes[fifth : 2 * fifth])
        yield Figure("ten times the stream: peak MB, last fifth over second", growth, 1.1)

    def huge(self) -> Iterator[Figure]:
        chance = random.Random(0).random
        parents = (
            f"u{int(user * chance() ** 8)}" if chance() < VISIBLE else None for user in range(1, 10**6 + 1)
        )
        reposts = (Event("c", f"u{user}", user, parent) for user, parent in enumerate(parents, 1))
        events = [Event("c", "u0", 0, root=True), *reposts]
        yield from self._within_budget("one cascade of a million", events, 2)

    def tiny(self) -> Iterator[Figure]:
        events = (
            Event(f"c{number}", f"u{2 * number + repost}", number + repost, root=not repost)
            for number in range(2 * 10**6)
            for repost in (0, 1)
        )
        yield from self._within_budget("two million cascades of one repost", events, 2)

    def loop(self) -> Iterator[Figure]:
        engine = Engine()

        async def longest_hold() -> float:
            async def consume() -> None:
                async for _ in engine.stream(self._events()):
                    pass

            task, longest = asyncio.create_task(consume()), 0.0
            while not task.done():
                before = time.perf_counter()
                await asyncio.sleep(0.001)
                longest = max(longest, time.perf_counter() - before - 0.001)
            await task
            return longest

        yield Figure("embedded: longest hold of the event loop, ms", 1000 * asyncio.run(longest_hold()), 50)

    def _over_copy(self, *flags: object) -> tuple[list[float], list[Cost]]:
        pairs = [
            (self._run(self.stream, *flags), python("-c", COPY, self.stream, self._output))
            for _ in range(REPEATS)
        ]
        return [run.seconds / copy.seconds for run, copy in pairs], [run for run, _ in pairs]

    def _usual(self) -> list[float]:
        """Seconds an event of the ordinary stream under the budget, twice."""
        return [self._run(self.stream, "--memory", BUDGET_MB).seconds / self.count for _ in range(2)]

    def _within_budget(self, name: str, events: Iterable[Event], most: float) -> Iterator[Figure]:
        path, count = self._write("other", events)
        before = self._usual()  # on both sides, since a shared machine's pace drifts
        cost = self._run(path, "--memory", BUDGET_MB)
        usual = median(before + self._usual())
        yield Figure(f"{name}: times the usual time an event", cost.seconds / count / usual, most)
        yield Figure(f"{name}: peak MB", cost.peak_mb, BUDGET_MB)
        return cost

    def _events(self) -> Iterator[Event]:
        chance = random.Random(0).random
        return (
            event if chance() < VISIBLE else replace(event, parent=None) for event in read_events(self._path)
        )

    def _ten_times(self) -> Iterator[Event]:
        """Play the stream again and again, each time later and with new cascades and users."""
        events = list(self._events())
        span = events[-1].time - events[0].time + 1
        for turn in range(10):
            for event in events:
                names = (name and f"{turn}{name}" for name in (event.cascade, event.user, event.parent))
                cascade, user, parent = names
                yield Event(cascade, user, event.time + turn * span, parent, event.root, event.followers)

    def _write(self, name: str, events: Iterable[Event]) -> tuple[Path, int]:
        path, encode, count = self._folder / f"{name}.jsonl", msgspec.json.Encoder().encode, 0
        with path.open("wb") as file:
            for event in events:
                file.write(encode(event) + b"\n")
                count += 1
        return path, count

    def _run(self, path: Path, *flags: object) -> Cost:
        self._output.unlink(missing_ok=True)
        cost = streamcut("run", path, "-o", self._output, *flags)
        self._output.unlink()
        return cost


def _seconds(function: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


@contextmanager
def _on_one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # the commands inherit it
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


# The loop goes first, since it includes the imports.
PARTS = (
    "loop",
    "copy",
    "core",
    "threads",
    "river",
    "state",
    "compile",
    "reference",
    "start",
    "long",
    "huge",
    "tiny",
)


@click.command(help=__doc__)
@click.argument("events", type=click.Path(exists=True))
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Run just this part.")
@click.option(
    "--release", type=click.Path(exists=True, file_okay=False), help="A checkout of an earlier version."
)
def main(events: str, only: tuple[str, ...], release: str | None) -> None:
    python("-c", "import streamcut; streamcut.Engine().prepare()")
    met = True
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(events, Path(folder), release)
        for part in only or PARTS:
            for figure in getattr(bench, part)():
                click.echo(figure)
                met &= figure.is_met
    sys.exit(not met)


if __name__ == "__main__":
    main()
