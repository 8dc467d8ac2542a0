"""X, formerly Twitter."""

import math
import re

from xxhash import xxh3_64_hexdigest

from streamcut.errors import EventError
from streamcut.sources.platforms import Platform, as_seconds
from streamcut.sources.values.cells import known_id

EPOCH_MS = 1288834974657
RETWEET = re.compile(r"RT @(\w+): ?")

_FIRST_TIMED_TWEET = 10**14  # earlier ids were serial numbers, all far smaller than this
_TIMED_ID = re.compile(r"x?([0-9]{15,19})")  # rtweet writes an x before each id
_SHOWN_LENGTH = 100  # X cuts a long text short in a retweet, but always shows this much of it


def tweet_time(tweet: str) -> int | float | None:
    """Return the time in a tweet's id.

    >>> tweet_time("x1366304700625846274"), tweet_time("20")
    (1614587400, None)
    """
    if not (found := _TIMED_ID.fullmatch(tweet)) or (number := int(found[1])) < _FIRST_TIMED_TWEET:
        return None
    return as_seconds((number >> 22) + EPOCH_MS, 1000)


def whole_time(tweet: str) -> str:
    """Return the time in a tweet's id as a table's cell, in whole seconds as X would state it."""
    time = tweet_time(known_id(tweet))
    return "" if time is None else str(int(time))


def original_of(original: str, retweet: str) -> str:
    """Return an original's id, after checking that it is older than its retweet."""
    if (tweet_time(known_id(original)) or 0) > (tweet_time(known_id(retweet)) or math.inf):
        raise EventError(
            "the original is newer than its retweet; keep each version of a tool in its own file"
        )
    return original


def tweet_url(tweet: str) -> str | None:
    return f"https://x.com/i/status/{tweet.lstrip('x')}" if re.fullmatch(r"x?[0-9]+", tweet) else None


def as_written(text: str) -> str:
    """Undo the three escapes that X puts into a text.

    >>> as_written("R&amp;D &lt;3 &amp;lt; &copy;")
    'R&D <3 &lt; &copy;'
    """
    return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")


def retweeted_handle(text: str) -> str:
    """Return the name in a text that starts with `RT @name:`, or an empty string."""
    return found[1] if (found := RETWEET.match(text)) else ""


def retweeted_user(text: str, mentioned_handle: str, mentioned_id: str) -> str:
    """Return the author of a retweeted post. A retweet mentions its author first, in `RT @name:`."""
    return mentioned_id if retweeted_handle(text).lower() == mentioned_handle.lower() != "" else ""


def key_of_post(handle: str, text: str) -> str:
    """Name a post by its author and the start of its text, for tables that lack the original's id."""
    start = " ".join(as_written(text).split()).removesuffix("…")[:_SHOWN_LENGTH].rstrip()
    return f"{handle.lower().removeprefix('@')}/{xxh3_64_hexdigest(start.encode(errors='replace'))}"


def key_of_retweeted(text: str) -> str:
    """Return the key of the post that a retweet's text repeats, or an empty string for any other text.

    >>> key_of_retweeted("RT @Ann: " + "word " * 25 + "wo…") == key_of_post("ann", "word " * 50)
    True
    """
    return key_of_post(found[1], text[found.end() :]) if (found := RETWEET.match(text)) else ""


X = Platform(
    time=lambda post, latest: tweet_time(post),
    url=lambda post, given: tweet_url(post) or given,  # a column called url often holds a shared link
    text=as_written,
    counts_original=True,
)
