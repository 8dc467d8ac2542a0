"""Showing the progress of long work, to a person at a terminal or in a notebook."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

PATIENCE = 1.0  # seconds; work that ends sooner shows nothing
_REDRAW = 0.25  # seconds


def shown(
    items: Iterable[T],
    unit: str,
    total: Callable[[], int | None] = lambda: None,
    weigh: Callable[[Any], int] = lambda item: 1,
    at_once: bool = False,
) -> Iterator[T]:
    """Yield the items, and count them on stderr. `total` is asked again, as it may be unknown at first.

    A thread draws the bar, so that its clock also runs while a large file is sorted and no item comes.
    It appears only after `PATIENCE`, unless it is wanted `at_once`.
    """
    if "ipykernel" not in sys.modules and not (sys.stderr and sys.stderr.isatty()):
        yield from items
        return
    done, has_ended = 0, threading.Event()

    def draw() -> None:
        if not at_once and has_ended.wait(PATIENCE):
            return
        from tqdm import tqdm

        with tqdm(unit=f" {unit}", total=total(), initial=done, leave=False, miniters=0) as bar:
            while not has_ended.wait(_REDRAW):
                bar.total = total()
                bar.update(done - bar.n)

    drawing = threading.Thread(target=draw, daemon=True)
    drawing.start()
    try:
        for item in items:
            yield item
            done += weigh(item)
    finally:
        has_ended.set()
        drawing.join()
