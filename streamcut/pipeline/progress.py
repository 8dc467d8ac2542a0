"""Showing the progress of long work, to a person at a terminal or in a notebook."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

PATIENCE = 1.0  # seconds; work that ends sooner shows nothing


def shown(
    items: Iterable[T], unit: str, total: int | None = None, weigh: Callable[[Any], int] = lambda item: 1
) -> Iterator[T]:
    """Yield the items, and count them on stderr once they have taken a while."""
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    rest, done, start = iter(items), 0, time.monotonic()
    for item in rest:
        yield item
        done += weigh(item)
        if is_watched and time.monotonic() - start >= PATIENCE:
            break
    else:
        return
    from tqdm import tqdm

    with tqdm(unit=f" {unit}", unit_scale=total is None, total=total, initial=done, leave=False) as bar:
        for item in rest:
            yield item
            bar.update(weigh(item))
