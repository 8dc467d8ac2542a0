"""Mastodon, and the ActivityPub objects in the archive of an account."""

import re

from streamcut.sources.platforms import Platform, as_seconds

_STATUS = re.compile(r"(https?://[^/]+/(?:ap/)?users/[^/]+)/statuses/([0-9]{1,19})")
_TIMED_IDS_BEGAN = 1506816000  # October 2017


def as_written(text: str) -> str:
    """Turn the HTML of a post into plain text.

    >>> as_written("<p>one &amp; <a href='x'>two</a></p><p>three</p>"), as_written("a <b> c")
    ('one & two\\nthree', 'a <b> c')
    """
    if not (text.startswith("<p>") and text.endswith("</p>")):
        return text
    import html

    return html.unescape(re.sub(r"<[^<>]*>", "", re.sub(r"</p><p>|<br ?/?>", "\n", text)))


def announced(kind: str, embedded_post: str, named_post: str) -> str:
    """Return the post that an activity boosts, if it is a boost."""
    return (embedded_post or named_post) if kind.strip(" .").casefold() == "announce" else ""


def boosted_author(post: str, *copied: str) -> str:
    """Return the author of a boosted post: from its address, or else the first account in the boost's cc."""
    if status := _STATUS.fullmatch(post):
        return status[1]
    first = next(filter(None, copied), "")
    return first if first.startswith("http") and not first.endswith(("/followers", "Public")) else ""


def _time(post: str, latest: float) -> float | None:
    status = _STATUS.fullmatch(post)
    time = as_seconds(int(status[2]) >> 16, 1000) if status else 0
    return time if _TIMED_IDS_BEGAN <= time <= latest else None


MASTODON = Platform(
    time=_time,
    url=lambda post, given: given or (post if post.startswith("https://") else None),
    text=as_written,
)
