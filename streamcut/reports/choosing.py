"""Choosing whole cascades by the date or the text of their post, after inference on the whole input."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from streamcut.errors import EventError, InputError, option
from streamcut.reports.cautions import utc
from streamcut.reports.forest import Forest
from streamcut.reports.text import counted
from streamcut.sources.source import Source
from streamcut.sources.tally import Voice

DATE_OPTIONS = ("timezone", "date_order")  # the reading options that also apply to `since` and `until`


@dataclass(frozen=True)
class Choice:
    """A post is chosen if it was made from `since` up to but not at `until`, and its text holds `match`."""

    since: float | None = None
    until: float | None = None
    match: str | None = None

    @classmethod
    def checked(cls, since: Any, until: Any, match: Any, reading: dict[str, Any], say: Voice) -> Self:
        """Read a caller's values. Dates are read as those of a file would be."""
        bounds: dict[str, Any] = {}
        for name, moment in ("since", since), ("until", until):
            if moment is not None:
                # A source knows the rules for dates. This one is never read.
                dates = Source("-", say=say, **{key: reading[key] for key in DATE_OPTIONS if key in reading})
                try:
                    bounds[name] = dates.seconds(moment)
                except EventError as error:
                    raise InputError(f"bad {option(name)}: {error}") from None
        if len(bounds) == 2 and bounds["since"] >= bounds["until"]:
            raise InputError(f"the date range is empty: {option('since')} must be before {option('until')}")
        if match is not None and not (isinstance(match, str) and match.strip()):
            raise InputError(f"{option('match')} needs some text to look for")
        return cls(match=match, **bounds)

    def stated(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def cascades(self, forest: Forest, say: Voice) -> np.ndarray:
        """Return the numbers of the chosen cascades. It is an error if there are none."""
        is_chosen = np.ones(len(forest.sizes), bool)
        hints = []
        if len(forest) and (self.since is not None or self.until is not None):
            posted = _post_times(forest, say)
            is_chosen &= posted >= (-np.inf if self.since is None else self.since)
            is_chosen &= posted < (np.inf if self.until is None else self.until)
            hints.append(f"the posts date from {utc(posted.min())} to {utc(posted.max())}")
        if self.match is not None:
            is_match = _matches(forest, self.match, say)
            is_chosen &= is_match
            hints.append(f"the text {self.match!r} is in {counted(is_match.sum(), 'post')}")
        if not is_chosen.any():
            options = " and ".join(map(option, self.stated()))
            raise InputError(f"no cascade is chosen by {options}: {'; '.join(hints) or 'the input is empty'}")
        return np.flatnonzero(is_chosen)


def _post_times(forest: Forest, say: Voice) -> np.ndarray:
    posted = forest.posts["time"].to_numpy()
    if undated := np.isnan(posted).sum():
        say(
            f"The input does not say when {counted(undated, 'post')} of {len(posted):,} "
            f"{'was' if undated == 1 else 'were'} made, so the time of the first repost is used there."
        )
    return np.where(np.isnan(posted), np.fmin.reduceat(forest.time, forest.roots), posted)


def _matches(forest: Forest, text: str, say: Voice) -> np.ndarray:
    posts, wanted = forest.posts["text"], text.casefold()
    if posts.null_count == len(posts):
        raise InputError(
            f"{option('match')} needs the posts’ text, and the input has none. "
            f"Records never hold it: give their events too, with {option('events')}"
        )
    if posts.null_count:
        say(f"{option('match')} cannot choose {counted(posts.null_count, 'post')} with no text.")
    return np.array([post is not None and wanted in post.casefold() for post in posts.to_pylist()], bool)
