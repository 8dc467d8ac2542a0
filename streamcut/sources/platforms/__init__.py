"""What the ids, links, times and text of each platform mean, with a module for each platform."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo


@dataclass(frozen=True)
class Platform:
    """What the table reader asks about a post. An answer of None means that the post's id does not tell."""

    author: Callable[[str], str | None] = lambda post: None
    time: Callable[[str, float], float | None] = lambda post, latest: None  # `latest` is a repost's time
    url: Callable[[str, str | None], str | None] = lambda post, given: given
    text: Callable[[str], str] = lambda text: text  # returns it as its author wrote it
    zone: tzinfo | None = None  # of dates that name none
    counts_original: bool | None = None  # whether the count on a repost's row is the original's, if known


def as_seconds(ticks: int, per_second: int) -> int | float:
    return ticks / per_second if ticks % per_second else ticks // per_second
