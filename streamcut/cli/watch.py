"""`streamcut watch`: cascades growing in a browser."""

import os
from contextlib import ExitStack, suppress
from itertools import chain
from typing import TYPE_CHECKING, Any

import click

from streamcut.cli.engine_options import engine_options, memory_option, state_share
from streamcut.cli.inputs import Source, reading_options, say, suited_to
from streamcut.cli.jetstream_options import profiles_option, silence_option
from streamcut.cli.live_page import Venue, show, venue_options
from streamcut.errors import InputError
from streamcut.sources.live.address import Address
from streamcut.sources.playback import Playback
from streamcut.sources.tally import Tally
from streamcut.support.files import open_to_append

if TYPE_CHECKING:
    from streamcut.watch.feeds import Feed

SPEED = 60.0
PAGE_MB = 120  # for the board, its analysis, the web server and the listener


@click.command()
@click.option(
    "--speed",
    type=click.FloatRange(min=0, min_open=True),
    metavar="N",
    show_default=f"{SPEED:g} for files",
    help="Play N seconds of a recording each second; inf is flat out.",
)
@venue_options
@profiles_option
@silence_option
@engine_options
@memory_option
@reading_options
def watch(
    inputs: tuple[str, ...],
    reading: dict[str, Any],
    engine_args: dict[str, Any],
    venue: Venue,
    speed: float | None,
    profiles: str | None,
    silence: float,
    memory: int,
) -> None:
    """Serve a live page of the cascades that grow fastest, until Ctrl-C.

    INPUT is a Jetstream address (ws:// or wss://), - for standard input, or recorded files to play.
    """
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from streamcut.watch.watcher import Watcher

        if is_address := any("://" in name and not os.path.exists(name) for name in inputs):
            if len(inputs) > 1 or speed:
                raise InputError("a live address goes alone, with no other input and no --speed")
            tally = Tally(reading["strict"], say)
            if reading["rejects"]:
                tally.rejects = stack.enter_context(open_to_append(reading["rejects"]))
            feed = _from_jetstream(Address.parse(inputs[0]), tally, profiles, silence)
        elif profiles:
            raise InputError("--profiles needs a Jetstream address as the input")
        else:
            source = stack.enter_context(Source(inputs, say=say, tell=say, **reading))
            stack.callback(source.stop)
            feed, engine_args = _from_source(source, speed), suited_to(source, engine_args)
        state_mb = state_share(max(memory - PAGE_MB, memory / 2))
        watcher = Watcher(feed, state_mb=state_mb, **engine_args)
        with suppress(KeyboardInterrupt):  # the usual end, after which the rejects are kept
            show(watcher, venue, exits_on_error=is_address or reading["strict"])


def _from_jetstream(address: Address, tally: Tally, profiles: str | None, silence: float) -> "Feed":
    from streamcut.sources.live.listener import Listener
    from streamcut.watch.board import MAX_RESTING
    from streamcut.watch.feeds import JetstreamFeed

    # The listener must forget a root before the board does, so that it gives that root again.
    return JetstreamFeed(Listener(address, tally, profiles=profiles, silence=silence, roots=MAX_RESTING // 2))


def _from_source(source: Source, speed: float | None) -> "Feed":
    from streamcut.watch.feeds import PipedFeed, PlayedFeed

    names = [
        "standard input" if path == "-" else os.path.basename(os.path.abspath(path)) for path in source.paths
    ]
    title = os.fsencode(", ".join(names[:3]) + ", …" * (len(names) > 3)).decode(errors="replace")
    if source.is_stream and speed is None:
        return PipedFeed(source.batches(sort=False), title, tally=source)
    playback = Playback.checked(source, speed=speed or SPEED)
    batches = playback.selected(source)
    # Taking the first batch reads the whole input, so a bad file is refused before any address is printed.
    ready = [] if source.is_stream else [next(batches, [])]
    return PlayedFeed(
        chain(ready, batches), title, speed or SPEED, tally=source, extent=lambda: source.extent
    )
