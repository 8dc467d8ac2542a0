"""XXH3 with 64 bits, for ids of 1 to 128 bytes: the key by which the engine knows a user or a cascade.

The xxhash package gives the same keys, but it can only be called with one Python object for each id. This
follows the algorithm's specification (Collet, "xxHash fast digest algorithm", version 0.2.0).
"""

from typing import Any

import numpy as np

from streamcut.support.compiled import step, vector_step
from streamcut.support.memory import address_of, array_at

LONGEST = 128

u64: Any = np.uint64
_SECRET = np.frombuffer(
    bytes.fromhex(
        "b8fe6c3923a44bbe7c01812cf721ad1cded46de9839097db7240a4a4b7b3671fcb79e64eccc0e578825ad07dccff7221"
        "b8084674f743248ee03590e6813a264c3c2852bb91c300cb88d0658b1b532ea371644897a20df94e3819ef46a9deacd8"
        "a8fa763fe39c343ff9dcbbc7c70b4f1d8a51e04bcdb45931c89f7ec9d9787364"
    ),
    np.uint8,
).copy()
_PRIME_1, _PRIME_2, _PRIME_3 = u64(0x9E3779B185EBCA87), u64(0xC2B2AE3D27D4EB4F), u64(0x165667B19E3779F9)
_MIX_1, _MIX_2, _LOW = u64(0x165667919E3779F9), u64(0x9FB21C651E98DF25), u64(0xFFFFFFFF)


@step
def xxh3(text: int, size: int) -> int:
    """Return the key of the bytes at an address."""
    secret, end = address_of(_SECRET), text + size
    if size <= 3:
        mixed = (
            _read(text, 1) << u64(16)
            | _read(text + size // 2, 1) << u64(24)
            | _read(end - 1, 1)
            | u64(size << 8)
        )
        value = mixed ^ _read(secret, 4) ^ _read(secret + 4, 4)
        return _fold(_fold(_fold(value, 33) * _PRIME_2, 29) * _PRIME_3, 32)
    if size <= 8:
        value = (_read(text, 4) << u64(32) | _read(end - 4, 4)) ^ _read(secret + 8, 8) ^ _read(secret + 16, 8)
        value = (
            value ^ (value << u64(49) | value >> u64(15)) ^ (value << u64(24) | value >> u64(40))
        ) * _MIX_2
        return _fold((value ^ (value >> u64(35)) + u64(size)) * _MIX_2, 28)
    if size <= 16:
        low = _read(text, 8) ^ _read(secret + 24, 8) ^ _read(secret + 32, 8)
        high = _read(end - 8, 8) ^ _read(secret + 40, 8) ^ _read(secret + 48, 8)
        value = u64(size) + _reversed(low) + high + _product(low, high)
    else:
        value = u64(size) * _PRIME_1
        for at in range(0, (size + 31) // 32 * 16, 16):
            value += _mix(text + at, secret + 2 * at) + _mix(end - 16 - at, secret + 2 * at + 16)
    return _fold(_fold(value, 37) * _MIX_1, 32)


@vector_step
def _read(address: int, size: int) -> Any:
    """Read a little-endian number. The compiler makes one load of the loop."""
    value, text = u64(0), array_at(address, size, np.uint8)
    for index in range(size):
        value |= u64(text[index]) << u64(8 * index)
    return value


@vector_step
def _mix(text: int, secret: int) -> Any:
    return _product(_read(text, 8) ^ _read(secret, 8), _read(text + 8, 8) ^ _read(secret + 8, 8))


@vector_step
def _product(one: Any, other: Any) -> Any:
    """Multiply to 128 bits, and return the exclusive or of the two halves."""
    a, b, c, d = one >> u64(32), one & _LOW, other >> u64(32), other & _LOW
    middle = (b * d >> u64(32)) + (a * d & _LOW) + b * c
    return one * other ^ a * c + (a * d >> u64(32)) + (middle >> u64(32))


@vector_step
def _reversed(value: Any) -> Any:
    result = u64(0)
    for index in range(8):
        result = result << u64(8) | value >> u64(8 * index) & u64(0xFF)
    return result


@vector_step
def _fold(value: Any, shift: int) -> Any:
    return value ^ value >> u64(shift)
