"""A progress line, for a person who is watching."""

import sys
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

Batch = TypeVar("Batch", bound=Sized)


def with_progress(batches: Iterable[Batch], output: str) -> Iterator[Batch]:
    """Count events on the terminal, unless the data is going there too."""
    if not sys.stderr.isatty() or (output == "-" and sys.stdout.isatty()):
        yield from batches
        return
    from tqdm import tqdm

    with tqdm(unit=" events", unit_scale=True, leave=False) as progress:
        for batch in batches:
            yield batch
            progress.update(len(batch))
