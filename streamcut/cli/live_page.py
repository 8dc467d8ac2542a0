"""The flags of the live page, and showing it until Ctrl-C. Shared by `watch` and `demo --live`."""

import asyncio
import functools
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from streamcut.cli.allocator import keep_the_heap_compact
from streamcut.cli.inputs import say
from streamcut.cli.signals import stop_signals
from streamcut.errors import InputError
from streamcut.sources.live.address import is_loopback

if TYPE_CHECKING:
    from streamcut.watch.watcher import Watcher

PORT = 8740
LAST_WORDS = 1.5  # seconds for which a command that has failed stays up, so that an open page learns why


class Venue(NamedTuple):
    """Where the page is served."""

    host: str
    port: int | None
    names: tuple[str, ...]


_OPTIONS = [
    click.option(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="Serve the page on this address. It has no login.",
    ),
    click.option(
        "--port",
        type=click.IntRange(0, 65535),
        metavar="N",
        show_default=f"{PORT}, or else any free one",
        help="Serve the page on this port.",
    ),
    click.option(
        "--allow-host",
        "names",
        multiple=True,
        metavar="NAME",
        help="Answer to this host name too. Repeat for more.",
    ),
]


def venue_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the page's flags. The command gets them as `venue`."""

    @functools.wraps(command)
    def gather(host: str, port: int | None, names: tuple[str, ...], **values: Any) -> None:
        command(venue=Venue(host, port, names), **values)

    for option in reversed(_OPTIONS):
        option(gather)
    return gather


def show(watcher: "Watcher", venue: Venue, exits_on_error: bool = False) -> None:
    """Serve the page until Ctrl-C or SIGTERM, also after the input has ended.

    If the input has failed, its error is raised at the end. With `exits_on_error`, that end comes at once.
    """
    from streamcut.watch.analysis import prepare

    keep_the_heap_compact()
    with _bind(venue) as listening:
        watcher.engine.prepare()  # here, where Ctrl-C can stop a compiler
        prepare()
        asyncio.run(_serve(watcher, venue, listening, exits_on_error))
    if watcher.error:
        raise watcher.error


def _bind(venue: Venue) -> socket.socket:
    family = socket.AF_INET6 if ":" in venue.host else socket.AF_INET
    try:
        return socket.create_server((venue.host, PORT if venue.port is None else venue.port), family=family)
    except (OSError, TypeError) as error:  # the latter for a name that cannot be encoded
        if venue.port is None:
            return _bind(venue._replace(port=0))
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0].lower()
        raise InputError(f"cannot serve the page on {venue.host!r}, port {venue.port}: {cause}") from None


async def _serve(watcher: "Watcher", venue: Venue, listening: socket.socket, exits_on_error: bool) -> None:
    from streamcut.watch.guard import Guard
    from streamcut.watch.server import Site

    address, port = listening.getsockname()[:2]
    _cancel_on_signals()
    try:
        async with Site(watcher, Guard(address, (venue.host, *venue.names))).served_on(listening):
            if not is_loopback(address):
                say("the page has no login: anyone who can reach this machine can see it")
            address = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
            say(f"open http://{f'[{address}]' if ':' in address else address}:{port}/ ; Ctrl-C stops")
            await watcher.run()
            if watcher.error and exits_on_error:
                return await asyncio.sleep(LAST_WORDS)
            say(f"{watcher.error or 'the input has ended'}; the page stays up until Ctrl-C")
            await asyncio.Future()
    except asyncio.CancelledError:
        pass
    finally:
        await watcher.close()


def _cancel_on_signals() -> None:
    """Let a signal cancel the task, which then stops between two steps. Windows leaves that to asyncio."""
    if task := asyncio.current_task():
        with suppress(NotImplementedError):
            for number in stop_signals():
                task.get_loop().add_signal_handler(number, task.cancel)
