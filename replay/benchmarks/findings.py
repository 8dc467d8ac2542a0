"""Whether a study would find the truth: hubs, top sources and differences between groups.

Each command hides true parents, asks `streamcut.reports`, and compares its answer with the true trees.
"""

import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import click
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from streamcut import Event, infer, read_events
from streamcut.evaluation import exports
from streamcut.evaluation.trial import Trial
from streamcut.fitting.holdout import is_held_out
from streamcut.reports import measure
from streamcut.reports.credit import HUB
from streamcut.reports.groups import MEASURES

TOP_SOURCES = 1000
DEEP = 10  # steps
CUTS = {
    "Six hours of a search": lambda trial: exports.search(trial, 6 * exports.HOUR, older=0.5),
    "A quarter of an hour": lambda trial: exports.search(trial, exports.HOUR / 4, older=0.95),
    "The latest hundred": exports.latest,
    "Uneven samples": exports.uneven,
}


def labelled_input(command: Callable[..., None]) -> click.Command:
    """Add EVENTS and its flags. The command gets the `events` and the `weights`."""

    def with_events(path: str, held_out: bool, **values: Any) -> None:
        warnings.simplefilter("ignore")  # of missing reposts and inferred parents, which are the subject here
        command(
            [event for event in read_events(path) if not held_out or is_held_out(event.cascade)], **values
        )

    made = click.command(command.__name__, help=command.__doc__)(with_events)
    made.params += [
        click.Argument(["path"], metavar="EVENTS", type=click.Path(exists=True)),
        click.Option(
            ["--held-out"], is_flag=True, help="Use only the cascades that `evaluate` does not fit on."
        ),
        click.Option(["--weights"], type=click.Path(exists=True), help="Weights from `streamcut fit`."),
    ]
    return made


def hidden(events: list[Event], shown: float = 0.0) -> list[Event]:
    is_shown = np.random.default_rng(0).random(len(events)) < shown
    return [
        event if keeps else replace(event, parent=None) for event, keeps in zip(events, is_shown, strict=True)
    ]


def cut_down(trial: Trial, export: exports.Export) -> list[Event]:
    """Return the events that an export holds. Each root tells the platform's count."""
    return [
        replace(
            event,
            time=event.time + int(export.shift[cascade]),
            platform_reposts=int(export.counted[cascade]) if event.root else None,
        )
        for event, cascade in zip(trial.events[export.present], trial.cascade[export.present], strict=True)
    ]


@labelled_input
def named(events: list[Event], weights: str | None) -> None:
    """With parents hidden, on whole cascades and on cut ones. The baseline names as many, by followers."""
    trial = Trial(events)
    print("| The input holds | Hubs | Stand out | Of those, hubs | Of hubs, named | Most followed, hubs |")
    print("|---|---|---|---|---|---|")
    inputs = [("Whole cascades", events, 0.0), ("The same, with one parent in five", events, 0.2)]
    inputs += [(name, cut_down(trial, cut(trial)), 0.0) for name, cut in CUTS.items()]
    for name, held, shown in inputs:
        children = Counter((event.cascade, event.parent) for event in held)
        reposts = sorted(
            (event for event in held if not event.root), key=lambda event: -(event.followers or 0)
        )
        keys = [(event.cascade, event.user) for event in reposts]
        hubs = {key for key in keys if children[key] >= HUB}
        rows = measure(hidden(held, shown), "adopter", weights=weights).filter(pc.field("stands_out"))
        chosen = set(zip(rows["cascade"].to_pylist(), rows["user"].to_pylist(), strict=True))
        right, by_followers = len(chosen & hubs), len(hubs.intersection(keys[: len(chosen)]))
        shares = [(right, len(chosen)), (right, len(hubs)), (by_followers, len(chosen))]
        cells = " | ".join(f"{part / whole:.0%}" if whole else "" for part, whole in shares)
        print(f"| {name} | {len(hubs):,} | {len(chosen):,} | {cells} |")


@labelled_input
def network(events: list[Event], weights: str | None) -> None:
    """With no parent in view: the share of reposts that the pairs hold, and the top sources found."""

    def top_sources(pairs: pa.Table, weight: str) -> set[str]:
        totals = pairs.group_by("parent", use_threads=False).aggregate([(weight, "sum")])
        top = totals.filter(pc.field(f"{weight}_sum") > 0).sort_by([(f"{weight}_sum", "descending")])
        return set(top["parent"][:TOP_SOURCES].to_pylist())

    truth = {user for user, _ in Counter(e.parent for e in events if not e.root).most_common(TOP_SOURCES)}
    pairs = measure(hidden(events), "pair", weights=weights)
    share = pc.sum(pairs["reposts"]).as_py() / sum(not event.root for event in events)
    ours, theirs = (len(truth & top_sources(pairs, weight)) for weight in ("reposts", "reposts_platform"))
    print(f"The weights add up to {share:.1%} of the reposts.")
    print(f"Of the true top {TOP_SOURCES:,} sources, the network finds {ours}, and the platform {theirs}.")


@labelled_input
def groups(events: list[Event], weights: str | None, file: str) -> None:
    """The second group's means less the first's, with every parent, one in five, and none in view."""
    columns = [name + suffix for suffix in ("", "_matched") for name in MEASURES]
    print(f"| Parents in view | {' | '.join(columns)} | Cascades {DEEP} or more deep |")
    print("|---" * (len(columns) + 2) + "|")
    for name, shown in ("All (the truth)", 1.0), ("One in five", 0.2), ("None", 0.0):
        records = infer(hidden(events, shown), weights=weights)
        first, second = measure(records, "group", groups=file).to_pylist()
        cells = " | ".join(f"{second[column] - first[column]:+.2f}" for column in columns)
        deep = pc.sum(pc.greater_equal(measure(records)["depth"], DEEP)).as_py()
        print(f"| {name} | {cells} | {deep} |")
    print(
        f"\n{second['group']} ({second['cascades']:,} cascades) less {first['group']} ({first['cascades']:,})"
    )


groups.params.append(click.Argument(["file"], metavar="GROUPS", type=click.Path(exists=True)))
