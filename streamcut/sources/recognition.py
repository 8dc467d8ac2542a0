"""Recognizing a file that `streamcut listen` wrote, by its order. Once it is sorted, that no longer shows."""

from itertools import pairwise
from statistics import fmean, median

from streamcut.events import Event

_DISORDER = 60  # seconds by which a live stream's reposts may run backward
_BACKFILL = 3600


def listening_began(first: list[Event]) -> float | None:
    """Return when listening began, if a file's first events are in a listener's order.

    In that order, the reposts are sorted by time, and each post comes just before its first repost.
    """
    times = [event.time for event in first if not event.root]
    if not times or not all(event.cascade.startswith("at://") for event in first):
        return None
    in_step, has_old_post = [], False
    for (before, post), (_, after) in pairwise(pairwise(first)):
        if post.root:
            if after.root or after.cascade != post.cascade:
                return None
            in_step.append(after.time >= before.time - _DISORDER)
            has_old_post |= post.time < times[0]
    if not has_old_post or fmean(in_step) < 0.9:
        return None
    return min(time for time in times[:20] if time > median(times[:20]) - _BACKFILL)
