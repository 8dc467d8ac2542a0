"""Tuning the C library's allocator for one command. The library itself never touches it."""

import ctypes
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def reuse_freed_memory() -> None:
    """Let what one stage of a run frees serve the next, since fresh memory from the system is slow to get."""
    import pyarrow as pa

    pa.set_memory_pool(pa.system_memory_pool())
    _set_options({_ARENA_MAX: 1, _TRIM_THRESHOLD: 64 << 20, _MMAP_THRESHOLD: 16 << 20})


def keep_the_heap_compact() -> None:
    """Change the allocators' habits that make a long run's memory creep up, though no more is in use.

    glibc gives each thread a heap of its own, and the engine runs in whichever thread of a pool is free. Once
    a large block has been freed, glibc also takes large blocks from the heap, where small ones that live long
    then break up the holes. And Arrow's own allocator keeps much of what each analysis has freed.
    """
    import pyarrow as pa

    pa.set_memory_pool(pa.system_memory_pool())
    _set_options({_ARENA_MAX: 1, _MMAP_THRESHOLD: 128 << 10})


def _set_options(options: dict[int, int]) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            for option, value in options.items():
                ctypes.CDLL(None).mallopt(option, value)
