"""`streamcut replay`: recorded data as events in time order."""

from collections.abc import Callable, Iterable
from typing import Any

import click
import msgspec

from streamcut.cli.event_lines import to_json_lines
from streamcut.cli.inputs import Source, input_options, say
from streamcut.cli.kafka_options import connection_options
from streamcut.cli.progress import with_progress
from streamcut.events import Event
from streamcut.kafka.connection import Connection, parse_url
from streamcut.sources.playback import MAX_PAUSE, Playback
from streamcut.support.files import open_output

_RUNTIME_MB = 150  # Python, the libraries and the buffers around the sort


@click.command()
@click.option(
    "--to",
    "-o",
    "target",
    default="-",
    metavar="TARGET",
    help="- for stdout, a file (gzip if it ends in .gz), or kafka://HOST:PORT/TOPIC.",
)
@click.option(
    "--speed",
    type=click.FloatRange(min=0, min_open=True),
    metavar="N",
    show_default="flat out",
    help="Play N seconds of event time each second.",
)
@click.option(
    "--max-pause",
    type=click.FloatRange(min=0),
    default=MAX_PAUSE,
    metavar="SECONDS",
    help="With --speed, the longest real wait between two events.",
)
@click.option(
    "--since",
    metavar="TIME",
    help="Start at this date or Unix time, in UTC or --timezone. A cascade that is played keeps its root.",
)
@click.option("--until", metavar="TIME", help="Stop just before this one.")
@click.option(
    "--min-size",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Only cascades with at least N users among the played events, the root included.",
)
@click.option(
    "--hide-parents",
    type=click.FloatRange(0, 1),
    default=0.0,
    metavar="SHARE",
    help="Remove the parent from this share of the reposts.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of --hide-parents.")
@click.option("--memory", type=click.IntRange(min=1), default=1024, metavar="MB", help="Memory budget.")
@input_options
@connection_options
def replay(source: Source, connection: Connection, target: str, memory: int, **choices: Any) -> None:
    """Merge files, folders, archives or - into one stream of events in time order."""
    playback = Playback.checked(source, memory_mb=max(memory - _RUNTIME_MB, memory / 4), **choices)
    to_kafka = "://" in target
    if to_kafka:
        parse_url(target)
    else:
        source.check_output(target)
    with source:
        if to_kafka:
            from streamcut.kafka.publish import publish

            played = publish(target, _paced(playback, source, target), connection)
        elif playback.speed or playback.hide_parents:
            played = _write(target, _paced(playback, source, target), msgspec.json.Encoder().encode_lines)
        else:
            played = _write(target, with_progress(playback.arrow_batches(source), target), to_json_lines)
    left_out = f" + {source.events - played:,} filtered out" if source.events > played else ""
    unused = f"{source.skipped:,} skipped + {source.rejected:,} rejected"
    say(f"read {source.read:,} = {played:,} events{left_out} + {unused}")


def _paced(playback: Playback, source: Source, target: str) -> Iterable[list[Event]]:
    return playback.paced(with_progress(playback.selected(source), target))


def _write(target: str, batches: Iterable[Any], encode: Callable[[Any], bytes | memoryview]) -> int:
    written = 0
    with open_output(target) as output:
        for batch in batches:
            output.write(encode(batch))
            if not target.endswith(".gz"):
                output.flush()
            written += len(batch)
    return written
