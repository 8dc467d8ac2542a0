"""How much of each cascade an input holds.

Coverage is the number of distinct reposters in the input, over the platform's count of reposts. Where there
is no count, a post that is clearly older than the whole recording still shows that reposts are missing.
"""

import heapq
import math
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from streamcut.sources.census import Facts, Selection, hashes
from streamcut.support.arrays import Array
from streamcut.support.wording import counted

EARLY_REPOSTS = 21  # their 20 gaps show how often reposts came when the recording began
_LEAST_HEAD_START = 600  # seconds by which a post must be older than the recording
_DAY = 86_400
_FEWEST_REPOSTS, _BURSTS = 10, 20
_LEAST_ESTIMATE = 0.001
# The delay from a post to a repost is close to log-logistic. These values fit two sets of Weibo cascades.
_MEDIAN_DELAY, _DELAY_SHAPE = 3.5 * 3600, 0.72

_VERDICT = np.dtype(
    [("cascade", "i8"), ("coverage", "f8"), ("share_played", "f8"), ("is_large", "?"), ("keeps_root", "?")]
)
_UNCHANGED = (2**63 - 1, np.nan, 1, True, False)


class Timeline:
    """What the times of an input tell, gathered from its batches as they are read."""

    def __init__(self) -> None:
        self.first, self.last = math.inf, -math.inf
        self._first_reposts = np.full(EARLY_REPOSTS, math.inf)
        self._first_posts = [math.inf]  # the two earliest times of roots

    def add(self, events: pa.RecordBatch) -> None:
        times, is_root = events["time"].to_numpy(), events["root"].to_numpy(zero_copy_only=False)
        self.first, self.last = min(self.first, float(times.min())), max(self.last, float(times.max()))
        reposts = times[~is_root & (times < self._first_reposts[-1])]
        self._first_reposts = np.sort(np.concatenate([self._first_reposts, reposts]))[:EARLY_REPOSTS]
        self._first_posts = heapq.nsmallest(2, {*self._first_posts, *times[is_root].tolist()})

    @property
    def missed_before(self) -> float:
        """Return the time before which a post is clearly older than the recording."""
        early = self._first_reposts[np.isfinite(self._first_reposts)]
        if len(early) < _FEWEST_REPOSTS:
            return -math.inf
        start, later = early[[0, -1]]
        if len(early) < EARLY_REPOSTS:  # so few must come in a burst, long after several posts
            before = start - max(_LEAST_HEAD_START, _BURSTS * (later - start))
            return before if self._first_posts[-1] < before else -math.inf
        before = start - max(_LEAST_HEAD_START, later - start)
        if self._first_posts[-1] < before:
            return before
        # One older post may just have had a slow start, so it must be older still.
        return min(before, start - min(_DAY, self.last - start))

    def share_seen(self, posted: Array) -> Array:
        """Estimate the share of each older post's reposts that fell in the recording. Others get NaN."""
        share = np.full(len(posted), np.nan)
        if (is_older := posted < self.missed_before).any():
            missed = _share_within(self._first_reposts[0] - posted[is_older])
            so_far = _share_within(self.last - posted[is_older])
            share[is_older] = np.maximum(1 - missed / so_far, _LEAST_ESTIMATE)
        return share


def _share_within(seconds: Array) -> Array:
    return 1 / (1 + (_MEDIAN_DELAY / seconds) ** _DELAY_SHAPE)


class Coverage:
    """Decides each cascade's coverage and whether it is selected, and then applies that to its events."""

    def __init__(self, cascades: Iterable[Facts], timeline: Timeline, selection: Selection) -> None:
        self._timeline, self._selection = timeline, selection
        self.reposts = self.cascades = self.roots = 0
        self._whole = self._partial = self._estimated = 0
        self._held = self._expected = 0.0  # reposts of the partial cascades
        # The facts come in the order of their hashes. The last verdict is for the cascades that need none.
        self._verdicts = np.concatenate([*map(self._judge, cascades), np.array([_UNCHANGED], _VERDICT)])
        self._hashes = self._verdicts["cascade"].copy()

    def apply(self, events: pa.RecordBatch) -> pa.RecordBatch:
        """Return the selected events of a batch, with their coverage."""
        cascade = hashes(events["cascade"])
        found = self._hashes.searchsorted(cascade)
        verdict = self._verdicts[np.where(self._hashes[found] == cascade, found, -1)]
        time, root, own = (
            events[name].to_numpy(zero_copy_only=False) for name in ("time", "root", "coverage")
        )
        coverage = np.where(np.isnan(own), verdict["coverage"], own * verdict["share_played"])
        column = pa.array(coverage, mask=~(coverage > 0))
        events = events.set_column(events.schema.get_field_index("coverage"), "coverage", column)
        is_played = verdict["is_large"] & self._selection.covers(time, root & verdict["keeps_root"])
        return events if is_played.all() else events.filter(is_played)

    def _judge(self, facts: Facts) -> Array:
        is_stated, is_counted = ~np.isnan(facts.stated), ~np.isnan(facts.counted)
        is_bare = ~is_stated & ~is_counted & (facts.held > 0)
        estimate = np.where(is_bare, self._timeline.share_seen(facts.posted), np.nan)
        share_played, after_start = _ratio(facts.played, facts.held), _ratio(facts.played, facts.before_end)
        # An older root that is kept gets a coverage, or the next reader would take it for a sign of a gap.
        is_cut = (after_start < 1) | (facts.posted < self._selection.since)
        coverage = np.select(
            [is_stated, is_counted, ~np.isnan(estimate), is_cut],
            [
                facts.stated * share_played,
                _ratio(facts.played, np.maximum(facts.counted, facts.before_end)),
                estimate * after_start,
                after_start,
            ],
            np.nan,
        )
        is_large = facts.size >= self._selection.min_size
        self._add_up(facts, facts.played * is_large, coverage, estimate)
        verdicts = np.empty(len(coverage), _VERDICT)
        columns = facts.cascade, coverage, share_played, is_large, facts.played > 0
        for name, column in zip(_VERDICT.names or (), columns, strict=True):
            verdicts[name] = column
        return verdicts[~np.isnan(coverage) | ~is_large]

    def _add_up(self, facts: Facts, played: Array, coverage: Array, estimate: Array) -> None:
        self.reposts += int(facts.reposts.sum())
        self.cascades += len(coverage)
        self.roots += int((~np.isnan(facts.posted)).sum())
        is_partial = (played > 0) & (coverage < 1)
        self._whole += int(((played > 0) & (coverage == 1)).sum())
        self._partial += int(is_partial.sum())
        self._estimated += int((is_partial & ~np.isnan(estimate)).sum())
        self._held += played[is_partial].sum()
        self._expected += (played[is_partial] / coverage[is_partial]).sum()

    def describe_counts(self) -> str:
        cascades = counted(self.cascades, "cascade")
        return f"{counted(self.reposts, 'repost')} in {cascades}, {counted(self.roots, 'root')}"

    def describe(self) -> str | None:
        """Say in one line how many cascades lack reposts, if any does."""
        if not self._partial:
            return None
        line = (
            f"reposts are missing from {counted(self._partial, 'cascade')} "
            f"({self._held:,.0f} of {'about ' * bool(self._estimated)}{self._expected:,.0f} are here)"
        )
        if self._whole:
            line += f", and {self._whole:,} {'is' if self._whole == 1 else 'are'} whole"
        if self._estimated:
            line += f"; {self._estimated:,} with no count began before the input does, so this is an estimate"
        return line


def _ratio(part: Array, whole: Array) -> Array:
    """Divide, taking none of none as all."""
    return np.divide(part, whole, out=np.ones(len(part)), where=whole != 0)
