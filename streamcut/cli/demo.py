"""`streamcut demo`: the whole path on simulated cascades, with nothing to download."""

import random
from contextlib import suppress
from statistics import fmean
from typing import Any

import click
import msgspec

from streamcut.cli.inputs import say
from streamcut.cli.live_page import Venue, show, venue_options
from streamcut.events import Event

VISIBLE = 0.2
LIVE_SPEED = 200.0
MISSED = 0.03  # the share of the stream that has passed when the live demo joins it
NOTE = "Simulated data: no real account is shown."


@click.command()
@click.option("-o", "--output", default="streamcut-demo.html", metavar="FILE", help="Where the report goes.")
@click.option(
    "--cascades", type=click.IntRange(10, 100_000), default=300, metavar="N", help="Cascades to simulate."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of the simulation.")
@click.option("--live", is_flag=True, help="Show the cascades growing in a browser instead, until Ctrl-C.")
@venue_options
def demo(output: str, cascades: int, seed: int, live: bool, venue: Venue) -> None:
    """Simulate cascades, hide most of their parents, infer them again, and write a report."""
    if live:
        with suppress(KeyboardInterrupt):
            _play(cascades, seed, venue)
    else:
        _compare(cascades, seed, output)


def _mostly_hidden(events: list[Event], seed: int) -> list[Event]:
    chance = random.Random(seed).random
    return [event if chance() < VISIBLE else msgspec.structs.replace(event, parent=None) for event in events]


def _play(cascades: int, seed: int, venue: Venue) -> None:
    """Join the stream a little late, as a listener always does."""
    from streamcut.evaluation.simulator import simulate
    from streamcut.sources.ordering import Extent
    from streamcut.watch.feeds import PlayedFeed
    from streamcut.watch.watcher import Watcher

    events = _mostly_hidden(simulate(cascades, seed=seed).events, seed)
    joined_at = events[int(MISSED * len(events))].time
    heard = [event for event in events if event.root or event.time >= joined_at]
    extent = Extent(len(heard), heard[0].time, heard[-1].time)
    feed = PlayedFeed([heard], "the demo", LIVE_SPEED, NOTE, extent=lambda: extent)
    show(Watcher(feed, joined_at=joined_at), venue)


def _compare(cascades: int, seed: int, output: str) -> None:
    from streamcut.evaluation.simulator import follow_graph, simulate
    from streamcut.pipeline.library import infer
    from streamcut.reports import write_report

    events, follows = simulate(cascades, seed=seed)
    shown = _mostly_hidden(events, seed)
    truth = {(event.cascade, event.user): event.parent for event in events}
    methods: dict[str, dict[str, Any]] = {
        "infercut, the paper's method": {"model": "infercut"},
        "infercut-plus": {},
        "infercut-plus with the follow graph": {"graph": follow_graph(follows)},
    }
    rows = {}
    for name, settings in methods.items():
        records = infer(shown, **settings)
        fields = records.select(
            ["cascade", "user", "parent", "source", "probability", "root_user"]
        ).to_pylist()
        guesses = [record for record in fields if record["source"] == "inferred"]
        right = fmean(guess["parent"] == truth[guess["cascade"], guess["user"]] for guess in guesses)
        rows[name] = f"{right:6.1%} {fmean(guess['probability'] for guess in guesses):9.1%}"
    baseline = fmean(guess["root_user"] == truth[guess["cascade"], guess["user"]] for guess in guesses)

    click.echo(f"Simulated data: {len(records):,} reposts, of which {len(guesses):,} hide their parent.\n")
    click.echo(f"{'Hidden parents found by':38} {'right':>6} {'claimed':>9}")
    for name, row in ({"always-root, as platforms credit them": f"{baseline:6.1%}"} | rows).items():
        click.echo(f"{name:38} {row}")
    click.echo("\nReal cascades are harder than simulated ones: see docs/accuracy.md.")
    write_report(records, output, title="streamcut demo", note=NOTE)
    say(f"wrote {output}; open it in a browser")
