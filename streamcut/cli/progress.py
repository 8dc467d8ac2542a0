"""A progress line, for a person who is watching."""

import sys
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from streamcut.pipeline import progress

Events = TypeVar("Events", bound=Sized)


def with_progress(batches: Iterable[Events], output: str) -> Iterator[Events]:
    """Count events on the terminal, unless the data is going there too."""
    if output == "-" and sys.stdout.isatty():
        return iter(batches)
    return progress.shown(batches, "events", weigh=len, at_once=True)
