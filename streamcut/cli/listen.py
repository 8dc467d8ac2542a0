"""`streamcut listen`: Bluesky's reposts as events, live."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click
import msgspec

from streamcut.cli.inputs import say
from streamcut.cli.jetstream_options import profiles_option, silence_option
from streamcut.cli.kafka_options import connection_options
from streamcut.cli.signals import stop_signals
from streamcut.errors import InputError
from streamcut.events import Event
from streamcut.kafka.connection import Connection, parse_url
from streamcut.sources.deletions import SUFFIX
from streamcut.sources.live.address import PUBLIC_JETSTREAM, Address
from streamcut.sources.tally import Tally
from streamcut.support.files import open_to_append, write_all

if TYPE_CHECKING:
    from streamcut.sources.live.listener import Listener
    from streamcut.sources.live.recorder import Recorder

STOP_SECONDS = 5.0  # for a blocked reader or a lost broker to take the last events


@click.command()
@click.argument("url", default=PUBLIC_JETSTREAM)
@click.option(
    "--to",
    "-o",
    "target",
    default="-",
    metavar="TARGET",
    help="- for stdout, a file to append to, or kafka://HOST:PORT/TOPIC.",
)
@click.option(
    "--state",
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="Keep the place in the stream here, so that the same command goes on from it.",
)
@click.option(
    "--rejects", type=click.Path(dir_okay=False), help="Append the bad frames, whole, to this file."
)
@profiles_option
@silence_option
@connection_options
def listen(
    url: str,
    target: str,
    state: str | None,
    rejects: str | None,
    profiles: str | None,
    silence: float,
    connection: Connection,
) -> None:
    """Turn Bluesky's reposts into events as they happen, until Ctrl-C.

    URL is a Jetstream server, of version 1 or 2 as its path says. Without it, a public one is used.
    """
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from streamcut.sources.live.bookmark import BookmarkFolder
        from streamcut.sources.live.event_log import EventLog
        from streamcut.sources.live.listener import Listener
        from streamcut.sources.live.place import Place
        from streamcut.sources.live.recorder import Recorder

        address, tally = Address.parse(url), Tally(say=say)
        folder = BookmarkFolder(state, address) if state else None
        _check_outputs(target, rejects, folder.path if folder else None)
        bookmark = stack.enter_context(folder).load() if folder else None
        place = bookmark.place if bookmark else Place()
        listener = Listener(address, tally, profiles=profiles, silence=silence, place=place)
        log = None
        if _is_file(target):
            log = stack.enter_context(EventLog(target, bookmark.file if bookmark else None, tally))
            listener.skip_roots(log.latest_events())
        if rejects:
            tally.rejects = stack.enter_context(open_to_append(rejects))
        stack.callback(_summarize, listener)
        recorder = Recorder(listener, folder, log)
        batches = _until_signal(recorder, stack.enter_context(closing(recorder.batches(place))))
        say(f"listening to {address}{', from the saved place' if place else ''}; Ctrl-C stops")
        if log:
            for events in batches:
                log.append(events)
        elif "://" in target:
            from streamcut.kafka.publish import publish

            publish(target, batches, connection)
        else:
            _write_lines(batches, stack.enter_context(open_to_append(target)))


def _is_file(target: str) -> bool:
    """Tell a file from Kafka, stdout, a pipe or a device."""
    if target == "-" or "://" in target or target.startswith("/dev/std"):
        return False
    return os.path.isfile(target) or not os.path.exists(target)


def _check_outputs(target: str, rejects: str | None, bookmark: Path | None) -> None:
    if "://" in target:
        parse_url(target)
    elif target.endswith(".gz"):
        raise InputError(
            f"cannot append to {target}: a kill would damage it. Compress a plain file afterwards"
        )
    paths = [Path(path).resolve() for path in (target, target + SUFFIX, rejects, bookmark) if path]
    if len(set(paths)) < len(paths):
        raise InputError("--to, --rejects and --state must each have a file of their own")


def _write_lines(batches: Iterator[list[Event]], output: BinaryIO) -> None:
    encode = msgspec.json.Encoder().encode_lines
    for events in batches:
        write_all(output, encode(events))


def _until_signal(recorder: "Recorder", batches: Iterator[list[Event]]) -> Iterator[list[Event]]:
    """Let a signal end the stream between batches. A second signal, or a long wait, ends it at once."""

    def stop(number: int, _: object) -> None:
        if recorder.stopping:
            raise KeyboardInterrupt
        recorder.stopping = True
        again = threading.Timer(STOP_SECONDS, os.kill, (os.getpid(), number))
        again.daemon = True
        again.start()

    for number in stop_signals():
        signal.signal(number, stop)
    yield from batches


def _summarize(listener: "Listener") -> None:
    from streamcut.sources.live.resuming import spell_length

    if listener.frames:
        say(
            f"read {listener.frames:,} frames = {listener.reposts:,} reposts + {listener.repeats:,} repeats"
            f" + {listener.tally.skipped:,} skipped + {listener.tally.rejected:,} rejected"
        )
    if listener.gaps:
        say(f"gaps: {len(listener.gaps)}, of {spell_length(sum(listener.gaps))} in all")
