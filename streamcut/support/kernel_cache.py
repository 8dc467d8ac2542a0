"""Keeping kernels' machine code on disk, so that each is compiled once on a machine.

numba's own cache notices changes only in a kernel's own file, crashes on a damaged entry, and ignores a
folder that it cannot write. Here each entry is one file under a checksum, named after the fingerprint of all
that went into it. Whatever goes wrong with an entry, the kernel is simply compiled.
"""

import logging
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
import xxhash

from streamcut.support.fingerprints import fingerprint

log = logging.getLogger("streamcut")

Prepare = Callable[[Any], None] | None  # gets numba's target context ready for machine code from the cache

_CHECKSUM_BYTES = 16
_NUMBA_SETTINGS = "BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE"


def cache_folder() -> Path:
    return Path(os.environ.get("STREAMCUT_CACHE") or platformdirs.user_cache_dir("streamcut"), "kernels")


def cache_is_writable() -> bool:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=cache_folder()) as probe:
            probe.write(bytes(1 << 16))  # a full disk still has room for an empty file
    except OSError:
        return False
    return True


@cache
def warn_of_no_cache() -> None:
    log.warning(
        "the kernels are compiled on every run, because they cannot be saved in %s; "
        "set STREAMCUT_CACHE to a writable folder with free space",
        cache_folder(),
    )


def attach_cache(dispatcher: Any, mode: str, prepare: Prepare, compiler: bytes = b"") -> None:
    """Cache a kernel in the folder of a mode. `compiler` is the source of any changes to numba's own."""
    # `_cache` is private. Under a numba that no longer has it, kernels still work, but are not cached.
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = _KernelCache(dispatcher, mode, prepare, compiler)


class _KernelCache:
    """What a numba dispatcher asks before it compiles a signature, and tells afterwards."""

    def __init__(self, dispatcher: Any, mode: str, prepare: Prepare, compiler: bytes) -> None:
        self._dispatcher, self._mode, self._prepare, self._compiler = dispatcher, mode, prepare, compiler
        self._usual = dispatcher._cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)  # numba's default cache, which does nothing

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            path = self._path(signature)
            data = path.read_bytes()
            # Damaged machine code would crash the process, so it must not get as far as the loader.
            if data[:_CHECKSUM_BYTES] == _checksum(path, data[_CHECKSUM_BYTES:]):
                if self._prepare:
                    self._prepare(context)
                return CompileResult._rebuild(context, *pickle.loads(data[_CHECKSUM_BYTES:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if not compiled.library.has_dynamic_globals:  # those are addresses in this process
                _write(self._path(signature), dumps(compiled._reduce()))
        except OSError:
            warn_of_no_cache()
        except Exception as error:
            log.warning("numba %s cannot cache %s: %r", numba.__version__, self._dispatcher.__name__, error)

    def _path(self, signature: Any) -> Path:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        settings = [str(getattr(numba.config, name, None)) for name in _NUMBA_SETTINGS]
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        key = fingerprint(self._dispatcher, signature, versions, settings, processor, self._compiler)
        return cache_folder() / self._mode / f"{self._dispatcher.__name__}-{key}"


def _checksum(path: Path, code: bytes) -> bytes:
    return xxhash.xxh3_128_digest(path.name.encode() + code)


def _write(path: Path, code: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{secrets.token_hex(4)}.part")
    try:
        draft.write_bytes(_checksum(path, code) + code)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
