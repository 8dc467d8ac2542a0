"""Write simulated cascades in the format of the WISE 2012 Challenge, with their follow files.

    python -m replay.write_wise FOLDER [--cascades 200] [--users 20000] [--seed 0]

FOLDER/posts/ gets the posts, shuffled as the originals are, and FOLDER/follows/ the follow pairs, follower
first. The cascades start at even steps from May to August 2011, the months of the paper's experiment.
"""

import random
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

import click
import msgspec

from streamcut.events import Event
from streamcut.sources.platforms.weibo import BEIJING

FIRST_START = datetime(2011, 5, 1, tzinfo=BEIJING).timestamp()
LAST_START = datetime(2011, 8, 25, tzinfo=BEIJING).timestamp()


def spread_over_summer(events: Iterable[Event]) -> list[Event]:
    """Move each cascade as a whole, keeping its delays and the order in which cascades start."""
    events = list(events)
    roots = [event for event in events if event.root]
    step = (LAST_START - FIRST_START) / max(len(roots) - 1, 1)
    shifts = {root.cascade: int(FIRST_START + rank * step - root.time) for rank, root in enumerate(roots)}
    moved = (msgspec.structs.replace(event, time=int(event.time) + shifts[event.cascade]) for event in events)
    return sorted(moved, key=lambda event: event.time)


def wise_lines(events: Iterable[Event]) -> Iterator[str]:
    """Yield a line per event. The events are in time order, with their roots and true parents."""
    roots: dict[str, Event] = {}
    paths: dict[tuple[str, str | None], list[str]] = {}
    for number, event in enumerate(events):
        if event.root:
            roots[event.cascade] = event
            yield _line(
                time=_date(event), mid=event.cascade, uid=event.user, isContainLink="false", eventList=""
            )
            continue
        root = roots[event.cascade]
        path = [event.user, *paths.get((event.cascade, event.parent), [])]
        paths.setdefault((event.cascade, event.user), path)
        yield _line(
            time=_date(event),
            mid=f"m{number}",
            uid="\t".join(path),
            isContainLink="false",
            eventList="",
            rtTime=_date(root),
            rtMid=root.cascade,
            rtUid=root.user,
            rtIsContainLink="false",
            rtEventList="",
        )


def _line(**fields: str) -> str:
    return "|#|".join(f"{name}:{value}" for name, value in fields.items()) + "\n"


def _date(event: Event) -> str:
    return f"{datetime.fromtimestamp(event.time, BEIJING):%Y-%m-%d %H:%M:%S}"


def write_wise(folder: Path, cascades: int = 200, users: int = 20_000, seed: int = 0, files: int = 3) -> None:
    """Write FOLDER/posts/ and FOLDER/follows/, each split over `files` files."""
    from streamcut.evaluation.simulator import simulate

    simulation = simulate(cascades=cascades, users=users, seed=seed)
    posts = list(wise_lines(spread_over_summer(simulation.events)))
    random.Random(seed).shuffle(posts)
    follows = [f"u{follower}\tu{followee}\n" for follower, followee in simulation.follows.tolist()]
    for name, lines in (("posts", posts), ("follows", follows)):
        (folder / name).mkdir(parents=True, exist_ok=True)
        for part in range(files):
            (folder / name / f"part-{part}.txt").write_text("".join(lines[part::files]), encoding="utf-8")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--cascades", type=click.IntRange(min=1), default=200)
@click.option("--users", type=click.IntRange(min=100), default=20_000)
@click.option("--seed", type=click.IntRange(min=0), default=0)
def main(folder: Path, cascades: int, users: int, seed: int) -> None:
    if folder.exists() and any(folder.iterdir()):
        raise click.BadParameter(f"{folder} is not empty", param_hint="FOLDER")
    write_wise(folder, cascades, users, seed)
    click.echo(f"wrote {cascades:,} simulated cascades to {folder}", err=True)


if __name__ == "__main__":
    main()
