"""Keeping Python's garbage collector out of a command's way. The library itself never touches it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Load large libraries in this block. They make many objects that stay, which need never be scanned."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
