"""Time the way from an export to events and to a page, beside a bare read of the same file.

    python -m replay.benchmarks.whole_path EVENTS [--events 500000] [--times 10] [--baseline FOLDER]

The first events of EVENTS, which must have roots, are written as X's v1.1 JSON and as rtweet's CSV, newest
first and with made-up text. A bare read only parses each line, with orjson or with Python's csv module.
The large export holds each cascade several times, and needs about 16 kB of disk for each event asked for.
A small export is timed too, beside the checkout of streamcut in --baseline. Prints one JSON object.
"""

import csv
import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import chdir
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

import click
import orjson
from xxhash import xxh32_intdigest

from replay.benchmarks.measuring import Cost, python, streamcut
from streamcut.events import Event
from streamcut.sources import read_events
from streamcut.sources.platforms.x import EPOCH_MS

GOALS = {
    "to_events": 2.5,
    "to_page": 7,
    "growth_to_events": 1.3,
    "growth_to_page": 1.3,
    "large_page_mb": 2000,
}
SMALL_EVENTS = 200
WORDS = "These made-up words stand for a post of ordinary length, and the reader has to get past each of them"
BARE_READS = {
    "jsonl": "import sys, orjson\nwith open(sys.argv[1], 'rb') as f:\n for line in f: orjson.loads(line)",
    "csv": "import sys, csv\nwith open(sys.argv[1], newline='') as f:\n for row in csv.reader(f): pass",
}

Tweet = dict[str, Any]


def retweets(events: list[Event], copies: int) -> Iterator[Tweet]:
    """Yield each repost as so many retweets, in different cascades, newest first."""
    roots = {event.cascade: (at, event) for at, event in enumerate(events) if event.root}
    sizes = Counter(event.cascade for event in events if not event.root)
    for at, event in reversed(list(enumerate(events))):
        if not event.root and event.cascade in roots:
            (root_at, root), count = roots[event.cascade], sizes[event.cascade]
            for copy in range(copies):
                original = _tweet(root, root_at * copies + copy, count)
                yield {**_tweet(event, at * copies + copy, count), "retweeted_status": original}


def _tweet(event: Event, serial: int, count: int) -> Tweet:
    id_ = (max(round(event.time * 1000) - EPOCH_MS, 0) << 22) + serial % 2**22
    account = xxh32_intdigest(event.user.encode())
    date = time.strftime("%a %b %d %H:%M:%S +0000 %Y", time.gmtime(event.time))
    profile = {"name": "Some Name", "location": "Some Town", "description": WORDS, "created_at": date}
    counts = {"followers_count": event.followers or 0, "friends_count": 25, "statuses_count": 400}
    picture = {"profile_image_url_https": f"https://images.example/profile_images/{id_}/{id_:060}_normal.jpg"}
    return {
        "created_at": date,
        "id": id_,
        "id_str": str(id_),
        "full_text": WORDS,
        "entities": {"hashtags": [], "user_mentions": [], "urls": []},
        "user": {"id_str": str(account), "screen_name": f"user{account}", **profile, **counts, **picture},
        "retweet_count": count,
        "lang": "en",
    }


def _rtweet_row(retweet: Tweet) -> dict[str, object]:
    row: dict[str, object] = {"is_retweet": "TRUE", "source": "Web App", "lang": "en"}
    for prefix, tweet in ("", retweet), ("retweet_", retweet["retweeted_status"]):
        user, seconds = tweet["user"], ((tweet["id"] >> 22) + EPOCH_MS) // 1000
        cells = {
            "status_id": tweet["id_str"],
            "created_at": time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(seconds)),
            "user_id": user["id_str"],
            "text": tweet["full_text"],
            "retweet_count": tweet["retweet_count"],
            **{name: user[name] for name in ("screen_name", "followers_count", "friends_count", "location")},
        }
        row |= {prefix + name: cell for name, cell in cells.items()}
    return row | {"description": WORDS}


def write_export(path: Path, tweets: Iterator[Tweet]) -> int:
    """Write tweets in the format that the path's suffix names, and return their number."""
    count = 0
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        for count, tweet in enumerate(tweets, 1):
            if path.suffix == ".jsonl":
                file.write(orjson.dumps(tweet).decode() + "\n")
            else:
                row = _rtweet_row(tweet)
                table.writerows([row, row.values()] if count == 1 else [row.values()])
    return count


def _to_events(export: Path, reposts: int) -> Cost:
    cost = streamcut("replay", export, "--to", output := export.with_name("events.jsonl"))
    with output.open("rb") as lines:
        if (found := sum(b'"root":true' not in line for line in lines)) != reposts:
            raise click.ClickException(f"{export.name} gave {found:,} reposts, and not {reposts:,}")
    return cost


def _to_page(export: Path) -> Cost:
    return streamcut("report", export, "-o", export.with_name("report.html"))


def measure(export: Path, events: list[Event], times: int, repeats: int) -> dict[str, float]:
    reposts = write_export(export, retweets(events, 1))
    runs = [
        (python("-c", BARE_READS[export.suffix[1:]], export), _to_events(export, reposts), _to_page(export))
        for _ in range(repeats)
    ]
    bare, to_events, to_page = (median(cost.seconds for cost in costs) for costs in zip(*runs, strict=True))
    found = {"reposts": reposts, "bare_seconds": bare, "events_seconds": to_events, "page_seconds": to_page}
    found |= {"to_events": to_events / bare, "to_page": to_page / bare}
    if times > 1:
        large_events, large_page = (
            _to_events(export, write_export(export, retweets(events, times))),
            _to_page(export),
        )
        found["growth_to_events"] = large_events.seconds / times / to_events
        found["growth_to_page"] = large_page.seconds / times / to_page
        found |= {"large_events_mb": large_events.peak_mb, "large_page_mb": large_page.peak_mb}
    return found


def measure_small(export: Path, events: list[Event], baseline: str | None, repeats: int) -> dict[str, float]:
    def seconds(command: Callable[[], Cost]) -> float:
        return min(command().seconds for _ in range(repeats + 1))  # the first run may compile the kernels

    reposts, found = write_export(export, retweets(events[:SMALL_EVENTS], 1)), {}
    for name, command in ("events", lambda: _to_events(export, reposts)), ("page", lambda: _to_page(export)):
        found[f"small_{name}_seconds"] = ours = seconds(command)
        if baseline:
            with chdir(baseline):  # `python -m` looks there first
                found[f"small_{name}_over_baseline"] = ours / seconds(command)
    return found


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("source", metavar="EVENTS", type=click.Path(exists=True))
@click.option("--events", type=click.IntRange(min=2), default=500_000, help="How many to take.")
@click.option("--times", type=click.IntRange(min=1), default=10, help="Size of the large export; 1 skips it.")
@click.option("--repeats", type=click.IntRange(min=1), default=3, help="Runs of each; the median counts.")
@click.option("--baseline", type=click.Path(exists=True, file_okay=False), help="Another version's checkout.")
def main(source: str, events: int, times: int, repeats: int, baseline: str | None) -> None:
    taken, results = list(islice(read_events(source), events)), {}
    for kind in BARE_READS:
        with tempfile.TemporaryDirectory() as folder:
            export = Path(folder, f"export.{kind}")
            found = measure_small(export, taken, baseline, repeats) | measure(export, taken, times, repeats)
        results[kind] = {name: round(value, 2) for name, value in found.items()}
    goals = GOALS | {"small_events_over_baseline": 1, "small_page_over_baseline": 1}
    missed = [
        f"{kind} {name}"
        for kind, found in results.items()
        for name in goals
        if found.get(name, 0) > goals[name]
    ]
    click.echo(json.dumps({**results, "missed": missed}))
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
