"""Bluesky. The address of a post holds its author, and usually its time."""

import re
from urllib.parse import quote

from streamcut.sources.platforms import Platform, as_seconds
from streamcut.sources.platforms.x import EPOCH_MS

_AT_URI = re.compile(r"at://([^/]+)/([^/]*)/?(.*)")
_KEY_DIGITS = str.maketrans("234567abcdefghijklmnopqrstuvwxyz", "0123456789abcdefghijklmnopqrstuv")
_TIMED_KEY = re.compile(r"[2-7a-j][2-7a-z]{12}")
_NEEDS_NO_QUOTING = re.compile(r"[a-z0-9:.]*").fullmatch
_BLUESKY_OPENED = 1667260800  # November 2022

is_uri = _AT_URI.fullmatch


def key_time(key: str, latest: float) -> int | float | None:
    """Return the time in a record key, unless it is impossible: the client chooses the key.

    >>> key_time("3ke6kg3wt3x22", latest=1800000000), key_time("22bjtngwz26ko", latest=1800000000)
    (1700000000.009277, None)
    """
    if not _TIMED_KEY.fullmatch(key):
        return None
    microseconds = int(key.translate(_KEY_DIGITS), 32) >> 10
    # A stream that is itself dated before the network opened is held to a looser bound.
    earliest = _BLUESKY_OPENED if latest >= _BLUESKY_OPENED else EPOCH_MS / 1000
    return as_seconds(microseconds, 10**6) if earliest <= microseconds / 10**6 <= latest else None


def split_uri(uri: str) -> tuple[str, str, str] | None:
    """Return the account, the collection and the key of a record."""
    parts = _AT_URI.fullmatch(uri)
    return (parts[1], parts[2], parts[3]) if parts else None


def bluesky_url(uri: str) -> str | None:
    if (parts := split_uri(uri)) is None or parts[1] != "app.bsky.feed.post":
        return None
    account, _, key = (
        parts if _NEEDS_NO_QUOTING(parts[0] + parts[2]) else (quote(part, ":") for part in parts)
    )
    return f"https://bsky.app/profile/{account}/post/{key}"


BLUESKY = Platform(
    author=lambda post: parts[0] if (parts := split_uri(post)) else None,
    time=lambda post, latest: key_time(parts[2], latest) if (parts := split_uri(post)) else None,
    url=lambda post, given: given or bluesky_url(post),
)
