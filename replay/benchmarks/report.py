"""How right and how fast the reports are.

    python -m replay.bench_report accuracy EVENTS   figures from hidden parents, beside the true trees
    python -m replay.bench_report named EVENTS      whether the reposters who stand out are true hubs
    python -m replay.bench_report network EVENTS    whether the account network finds the true top sources
    python -m replay.bench_report groups EVENTS GROUPS   how far hidden parents shrink a difference
    python -m replay.bench_report page EVENTS       time, memory and size of a report
    python -m replay.bench_report scale             each table at two sizes

EVENTS is a file of events with their true parents and marked roots.
"""

import tempfile
import time
import warnings
import zlib
from pathlib import Path

import click
import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from replay.benchmarks import findings
from replay.benchmarks.measuring import streamcut
from streamcut.arrow import RECORD_SCHEMA
from streamcut.events import Event
from streamcut.fitting.holdout import is_held_out
from streamcut.pipeline.stored_records import RecordReader
from streamcut.records import encode_records
from streamcut.reports import measure
from streamcut.reports.answers import TABLES
from streamcut.reports.building import forest_of
from streamcut.reports.forest import ASSUMED, DECIMALS, Forest
from streamcut.reports.measures import NAMES, Measures, figures_of, measure_forest
from streamcut.sources import read_events

HIDDEN = {"dark": 1.0, "partial": 0.8}
LARGE = 50  # accounts; the intervals of smaller cascades cover almost anything
TOP = 5  # spreaders of each large cascade, as the page lists them
WANTED = {"cascade": NAMES["cascade"], "adopter": ("direct", "downstream")}

Values = dict[tuple[str, str], np.ndarray]

events_argument = click.argument("path", metavar="EVENTS", type=click.Path(exists=True))


@click.group(help=__doc__)
def bench() -> None:
    pass


def hide(path: str, share: float, folder: str) -> Path:
    """Write the events with a share of their parents hidden."""
    hidden = Path(folder, "events.jsonl")
    streamcut("replay", path, "--hide-parents", share, "--to", hidden)
    return hidden


def read_forest(records: object) -> Forest:
    return forest_of(RecordReader([]).read(records))


def true_figures(forest: Forest, events: list[Event]) -> Values:
    """Measure the true trees, and put each account's figures in the order of the forest's nodes."""
    records = (
        {"cascade": event.cascade, "user": event.user, "time": event.time}
        | {"parent": event.parent, "source": "observed"}
        for event in events
        if not event.root
    )
    truth = read_forest(records)
    places = {
        "cascade": pc.index_in(forest.cascade_ids, truth.cascade_ids),
        "adopter": pc.index_in(node_names(forest), node_names(truth)),
    }
    if places["adopter"].null_count or truth.count(ASSUMED).any():
        raise click.ClickException("every repost needs its true parent, and every cascade its root")
    figures = figures_of(truth, truth.parent, WANTED)
    return {(level, name): values[places[level].to_numpy()] for (level, name), values in figures.items()}


def node_names(forest: Forest) -> pa.Array:
    ids = forest.cascade_ids.take(forest.cascade), forest.user_ids.take(forest.user)
    return pc.binary_join_element_wise(*ids, "\0")


def compare_depth(forest: Forest, measures: Measures, truth: Values, chosen: np.ndarray) -> None:
    """Print the mean depth of all the chosen cascades, by repost (as the page gives it) and by cascade."""
    true, reported = truth["cascade", "mean_depth"][chosen], measures.cascade["mean_depth"].value[chosen]
    for name, weights in ("reposts", forest.sizes[chosen] - 1), ("cascades", None):
        right, ours = (np.average(depths, weights=weights) for depths in (true, reported))
        print(
            f"mean depth over {name}: true {right:.3f}, reported {ours:.3f} ({ours / right - 1:+.1%}), "
            f"always-root 1 ({1 / right - 1:+.1%})"
        )


def compare(forest: Forest, measures: Measures, truth: Values, chosen: np.ndarray) -> None:
    """Print a row for each figure, averaged over the chosen cascades."""
    best = figures_of(forest, forest.parent, WANTED)
    chosen = chosen & (forest.sizes >= LARGE)
    by_estimate = np.lexsort((-measures.adopter["downstream"].value, forest.cascade))
    spreaders = by_estimate[(forest.roots[chosen, None] + np.arange(1, TOP + 1)).ravel()]
    rows = [("cascade", name, chosen) for name in measures.cascade]
    rows += [("adopter", name, spreaders) for name in ("direct", "downstream")]
    print(f"\n{chosen.sum():,} cascades of {LARGE} accounts or more; mean (mean absolute error)\n")
    print("| Figure | True | Estimate | Best guesses | Platform | 90% interval holds the truth |")
    print("|---|---|---|---|---|---|")
    for level, name, which in rows:
        true = truth[level, name][which].round(DECIMALS)
        value, low, high, platform = (part[which] for part in getattr(measures, level)[name])
        guesses = (value, best[level, name][which], platform)
        cells = " | ".join(f"{guess.mean():.2f} ({abs(guess - true).mean():.2f})" for guess in guesses)
        label = name if level == "cascade" else f"{name} of the top {TOP}"
        print(f"| {label} | {true.mean():.2f} | {cells} | {((low <= true) & (true <= high)).mean():.0%} |")


def scored(forest: Forest, half: int | None) -> np.ndarray:
    def counts(cascade: str) -> bool:
        return half in (None, zlib.crc32(cascade.encode()) % 2)

    return np.array(list(map(counts, forest.cascade_ids.to_pylist())))


@bench.command(context_settings={"ignore_unknown_options": True})
@events_argument
@click.option("--task", "tasks", type=click.Choice(list(HIDDEN)), multiple=True, default=list(HIDDEN))
@click.option("--held-out", is_flag=True, help="Use only the three in ten that `evaluate` does not fit on.")
@click.option("--half", type=click.IntRange(0, 1), help="Score half the cascades.")
@click.argument("flags", nargs=-1)
def accuracy(path: str, tasks: list[str], held_out: bool, half: int | None, flags: tuple[str, ...]) -> None:
    """FLAGS go to `streamcut run`, such as --weights FILE. dark hides every parent, partial four in five."""
    events = [event for event in read_events(path) if is_held_out(event.cascade) or not held_out]
    for task in tasks:
        with tempfile.TemporaryDirectory() as folder:
            shown, records = Path(folder, "events.jsonl"), Path(folder, "records.jsonl")
            shown.write_bytes(encode_records(findings.hidden(events, 1 - HIDDEN[task])))
            streamcut("run", shown, "-o", records, *flags)
            forest = read_forest([records])
        measures, chosen = measure_forest(forest, 0, WANTED), scored(forest, half)
        truth = true_figures(forest, events)
        print(f"\n{task}, {chosen.sum():,} cascades")
        compare_depth(forest, measures, truth, chosen)
        compare(forest, measures, truth, chosen)


def write_copies(events: Path, copies: int, path: Path) -> int:
    """Write the events several times over, each with new cascades and new users, who all have a handle."""
    count = 0
    with path.open("wb") as file:
        for event in read_events(events):
            count += copies
            for copy in range(copies):
                user = f"{copy}{event.user}"
                renamed = replace(event, cascade=f"{copy}{event.cascade}", user=user, name=f"handle_{user}")
                file.write(msgspec.json.encode(renamed) + b"\n")
    return count


@bench.command()
@events_argument
@click.option(
    "--copies", type=click.IntRange(1, 10), default=1, help="Make the input this many times as large."
)
def page(path: str, copies: int) -> None:
    """With every parent hidden, from events and from records, beside `run`."""
    with tempfile.TemporaryDirectory() as folder:
        events, records, report = (Path(folder, name) for name in ("copies", "records", "report.html"))
        print(f"{write_copies(hide(path, 1, folder), copies, events):,} events")
        streamcut("demo", "--cascades", 10, "-o", report)  # compiles, if need be
        run = streamcut("run", events, "-o", records)
        print(f"run: {run.seconds:.1f} s, {run.peak_mb:,} MB at the peak")
        for source, name in (records, "records"), (events, "events"):
            cost = streamcut("report", source, "-o", report)
            print(
                f"report from {name}: {cost.seconds:.1f} s ({cost.seconds / run.seconds:.1f} times run), "
                f"{cost.peak_mb:,} MB at the peak, a page of {report.stat().st_size / 1e6:.1f} MB"
            )


@bench.command()
@click.option("--reposts", type=click.IntRange(min=1000), default=100_000, help="The smaller size.")
def scale(reposts: int) -> None:
    """Each table at two sizes, on one chain, on one star, and on many cascades with inferred parents."""

    def seconds(records: pa.Table, by: str) -> float:
        groups = {cascade: len(cascade) % 2 for cascade in records["cascade"].unique().to_pylist()}
        start = time.process_time()
        measure(records, by, groups=groups if by == "group" else None)
        return time.process_time() - start

    warnings.simplefilter("ignore")
    for shape in "chain", "star", "inferred":
        warm, small, large = (made_up_records(shape, count) for count in (1000, reposts, 10 * reposts))
        for by in TABLES:
            _, quick, slow = (seconds(records, by) for records in (warm, small, large))
            print(f"{shape}, by {by}: ×{slow / quick:.1f}, from {quick:.2f} s to {slow:.2f} s")


def made_up_records(shape: str, count: int) -> pa.Table:
    """Inferred cascades have 500 reposts, each of which lists the root and the repost before it."""
    number, is_inferred = np.arange(count), shape == "inferred"
    cascade, place = np.divmod(number, 500 if is_inferred else count)
    root, before = -1 - cascade, np.where(place > 0, number - 1, -1 - cascade)
    runners_up = pa.StructArray.from_arrays(
        [pa.array(before).cast(pa.string()), np.full(count, 0.2)], ["parent", "probability"]
    )
    columns = {
        "cascade": cascade,
        "user": number,
        "time": place,
        "window": place // 40,
        "parent": before if shape == "chain" else root,
        "source": pa.repeat("inferred" if is_inferred else "observed", count),
        "probability": np.full(count, 0.6 if is_inferred else 1.0),
        "alternatives": pa.ListArray.from_arrays(np.arange(count + 1) * is_inferred, runners_up),
        "exposures": pa.repeat(pa.scalar([], pa.list_(pa.string())), count),
    }
    return pa.table(columns).cast(pa.schema(map(RECORD_SCHEMA.field, columns)))


for command in findings.groups, findings.named, findings.network:
    bench.add_command(command)

if __name__ == "__main__":
    bench()
