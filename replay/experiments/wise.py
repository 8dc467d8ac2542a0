"""Carry out the experiment of Sarkar, Alvari and Shakarian (2019) on the files of the WISE 2012 Challenge.

    python -m replay.wise_experiment FOLDER -o RESULTS

FOLDER holds the posts, itself or under posts/. The history graph is made of the reposts from May to July
2011. The cascades are those that start from June to August and have over 300 adopters by its end; three
quarters train infercut, and the rest are scored by interval. infercut-plus has its shipped weights.

The paper's two periods overlap, which puts answers into the graph. So the experiment's own cascades are
kept out of it, unless you ask for --overlap. The cascades are held in memory, and the posts read twice.
"""

from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import get_args

import click

from replay.experiments.recipe import (
    PAPERS_HOLDOUT,
    PAPERS_TABLES,
    held_out_infercut,
    output_option,
    publish,
    writing_to,
)
from streamcut.cli.inputs import Source, say
from streamcut.errors import InputError
from streamcut.evaluation.comparison import MethodComparison
from streamcut.evaluation.protocols import LARGE
from streamcut.evaluation.trial import Trial
from streamcut.events import Event
from streamcut.history.build import build_graph, repost_edges
from streamcut.history.graph import Graph
from streamcut.sources.options import UidOrder
from streamcut.sources.platforms.weibo import BEIJING
from streamcut.sources.playback import Playback

MAY, JUNE, AUGUST, SEPTEMBER = (
    datetime(2011, month, 1, tzinfo=BEIJING).timestamp() for month in (5, 6, 8, 9)
)


def large_cascades(source: Source) -> list[Event]:
    with source:
        summer = Playback(since=JUNE, until=SEPTEMBER, min_size=LARGE + 1)
        events = list(chain.from_iterable(summer.selected(source)))
    started = {event.cascade for event in events if event.root}
    if not started:
        raise InputError(f"no cascade that starts from June to August 2011 has over {LARGE} adopters")
    say(f"{len(started):,} cascades of over {LARGE} adopters")
    return [event for event in events if event.cascade in started]


def history_graph(source: Source, left_out: set[str]) -> Graph:
    with source:
        batches = (
            [event for event in batch if MAY <= event.time < AUGUST and event.cascade not in left_out]
            for batch in source.batches(sort=False)
        )
        graph = build_graph(repost_edges(batches), "reposts")
    say(f"history graph: {graph.header.users:,} users and {graph.header.edges:,} edges")
    return graph


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@output_option
@click.option("--overlap", is_flag=True, help="Let the experiment's cascades into the history graph too.")
@click.option(
    "--uid-order",
    type=click.Choice(get_args(UidOrder)),
    default="reposter-first",
    help="Which end of a uid path is the reposter.",
)
def main(folder: Path, output: Path, overlap: bool, uid_order: str) -> None:
    def posts() -> Source:
        path = folder / "posts" if (folder / "posts").is_dir() else folder
        return Source(path, format="wise", uid_order=uid_order, say=say)

    with writing_to(output):
        events = large_cascades(posts())
        graph = history_graph(posts(), set() if overlap else {event.cascade for event in events})
        graph.save(output / "history.graph")
        trial = Trial(events, graph, holdout=PAPERS_HOLDOUT)
        found = MethodComparison(trial, [held_out_infercut(trial, output)], say).evaluate(PAPERS_TABLES)
        publish(found, output, "wise")


if __name__ == "__main__":
    main()
