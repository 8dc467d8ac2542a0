"""`streamcut graph`: follow lists or past reposts in, a history graph out."""

from collections.abc import Iterator

import click

from streamcut.cli.inputs import Source, input_options, say
from streamcut.cli.outputs import check_outputs
from streamcut.cli.progress import with_progress
from streamcut.errors import InputError
from streamcut.history.build import CENTRALITIES, SAMPLES, build_graph, repost_edges, with_centrality
from streamcut.history.graph import Graph
from streamcut.sources.formats.edges import Edge, read_edges
from streamcut.sources.playback import Playback


@click.command()
@click.option("-o", "--output", required=True, metavar="FILE", help="Where the graph goes.")
@click.option("--follows", is_flag=True, help="INPUT is follow lists, a pair of ids a line, not reposts.")
@click.option(
    "--follower",
    metavar="COLUMN",
    show_default="by the header, else 1",
    help="The follower's column in a follow list, by number or name. Implies --follows.",
)
@click.option("--since", metavar="TIME", help="Only reposts from this date on; UTC unless --timezone says.")
@click.option("--until", metavar="TIME", help="Only reposts before this date.")
@click.option("--centrality", type=click.Choice(CENTRALITIES), default="degree", help="A user's weight, x.")
@click.option(
    "--samples",
    type=click.IntRange(min=1),
    default=SAMPLES,
    metavar="N",
    help="Users from whom betweenness counts paths.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of that sample.")
@input_options
def graph(
    source: Source,
    output: str,
    follows: bool,
    follower: str | None,
    since: str | None,
    until: str | None,
    centrality: str,
    samples: int,
    seed: int,
) -> None:
    """Build a history graph for --graph, from past reposts with their parents, or from follow lists."""
    follows = follows or follower is not None
    if follows and (since or until):
        raise click.UsageError("follow lists have no dates: --since and --until are for reposts")
    if output == "-":
        raise click.UsageError("--graph reads a graph from a file, so -o needs one")
    check_outputs(source, output)
    with source:
        if follows:
            built = _from_follows(source, follower)
        else:
            built = _from_reposts(source, Playback.checked(source, since=since, until=until))
    with_centrality(built, centrality, samples, seed).save(output)
    size = f"{built.header.users:,} users and {built.header.edges:,} edges"
    say(f"wrote {size} to {output}, from {source.read:,} read ({source.rejected:,} rejected)")


def _from_follows(source: Source, follower: str | None) -> Graph:
    def edges() -> Iterator[list[Edge]]:
        encoding, tally = source._options.encoding, source._tally
        for batch in read_edges(source.paths, follower, encoding=encoding, tally=tally):
            source.events += len(batch)
            yield batch

    return build_graph(edges(), "follows")


def _from_reposts(source: Source, dates: Playback) -> Graph:
    batches = with_progress(source.batches(sort=False), "")
    dated = ([event for event in batch if dates.since <= event.time < dates.until] for batch in batches)
    try:
        built = build_graph(repost_edges(dated), "reposts")
    except InputError as error:
        raise error if source.events else InputError(f"{error}\n(for follow lists, add --follows)") from None
    if not built.header.edges:
        where = "" if dates == Playback() else " in that date range"
        raise InputError(f"no repost{where} names its parent, and a history graph holds no guesses")
    return built
