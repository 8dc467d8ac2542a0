"""How much of each cascade an input holds.

Coverage is the number of distinct reposters in the input, over the platform's count of reposts. Where there
is no count, a post that is clearly older than the whole recording still shows that reposts are missing.
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.support.arrays import Array

EARLY_REPOSTS = 21  # their 20 gaps show how often reposts came when the recording began
_LEAST_HEAD_START = 600  # seconds by which a post must be older than the recording
_LEAST_ESTIMATE = 0.001
# The delay from a post to a repost is close to log-logistic. These values fit two sets of Weibo cascades.
_MEDIAN_DELAY, _DELAY_SHAPE = 3.5 * 3600, 0.72


class Selection(NamedTuple):
    """The part of an input to play: a range of time, and the cascades with enough users in it."""

    since: float = -math.inf
    until: float = math.inf
    min_size: int = 1


class Timeline:
    """What the times of an input tell, gathered from its batches as they are read."""

    def __init__(self) -> None:
        self.is_sorted = True
        self.first, self.last = math.inf, -math.inf
        self._first_reposts = np.empty(0)

    def add(self, events: pa.RecordBatch) -> None:
        times = events["time"].to_numpy()
        self.is_sorted = self.is_sorted and times[0] >= self.last and bool((times[1:] >= times[:-1]).all())
        self.first, self.last = min(self.first, float(times.min())), max(self.last, float(times.max()))
        if len(self._first_reposts) < EARLY_REPOSTS or times.min() < self._first_reposts[-1]:
            reposts = times[~events["root"].to_numpy(zero_copy_only=False)]
            self._first_reposts = np.sort(np.concatenate([self._first_reposts, reposts]))[:EARLY_REPOSTS]

    @property
    def missed_before(self) -> float:
        """Return the time before which a post is clearly older than the recording."""
        if len(self._first_reposts) < EARLY_REPOSTS:
            return -math.inf
        start, later = self._first_reposts[[0, -1]]
        return start - max(_LEAST_HEAD_START, later - start)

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


class Census:
    """Counts each cascade, and decides its coverage and whether it is selected.

    The steps are `columns` for each batch of events, a group-by with `aggregates`, `judge` for each batch of
    cascades, a join of its verdicts to the events, and `apply`. The caller does the group-by and the join.
    """

    def __init__(self, timeline: Timeline, selection: Selection) -> None:
        self._timeline, self._selection = timeline, selection
        self._is_cut = selection.since > timeline.first or selection.until <= timeline.last
        self.reposts = self.cascades = self.roots = 0
        self._whole = self._partial = self._estimated = 0
        self._held = self._expected = 0.0  # reposts of the partial cascades
        self.aggregates = {
            "reposts": ("reposter", "count"),
            "held": ("reposter", "count_distinct"),
            "posted": ("root_time", "min"),
            "counted": ("platform_reposts", "max"),
            "stated": ("coverage", "min"),
        }
        if self._is_cut:
            self.aggregates |= {name: (name, "count_distinct") for name in ("before_end", "played")}
        if selection.min_size > 1:
            self.aggregates["size"] = ("played_user", "count_distinct")

    def columns(self, events: pa.RecordBatch) -> pa.RecordBatch:
        user, time, root = events["user"], events["time"], events["root"]
        columns = {name: events[name] for name in ("cascade", "platform_reposts", "coverage")}
        columns |= {"reposter": pc.if_else(root, None, user), "root_time": pc.if_else(root, time, None)}
        if self._is_cut:
            columns["before_end"] = pc.if_else(self._is_played(time, True), columns["reposter"], None)
            columns["played"] = pc.if_else(self._is_played(time, False), columns["reposter"], None)
        if "size" in self.aggregates:
            columns["played_user"] = pc.if_else(self._is_played(time, root), user, None)
        return pa.record_batch(columns)

    def judge(self, cascades: pa.RecordBatch) -> pa.RecordBatch:
        facts = {name: cascades[name].to_numpy(zero_copy_only=False) for name in self.aggregates}
        held, counted, stated = facts["held"], facts["counted"], facts["stated"]  # NaN where unknown
        before_end, played = facts.get("before_end", held), facts.get("played", held)
        is_bare = np.isnan(counted) & np.isnan(stated)
        estimate = np.where(is_bare & (held > 0), self._timeline.share_seen(facts["posted"]), np.nan)
        after_start = _ratio(played, before_end)
        # An older root that is kept gets a coverage, or the next reader would take it for a sign of a gap.
        is_cut = (after_start < 1) | (facts["posted"] < self._selection.since)
        coverage = np.select(
            [~np.isnan(stated), ~np.isnan(counted), ~np.isnan(estimate), is_cut],
            [
                stated * _ratio(played, held),
                _ratio(played, np.maximum(counted, before_end)),
                estimate * after_start,
                after_start,
            ],
            np.nan,
        )
        is_large = facts.get("size", np.ones(len(held))) >= self._selection.min_size
        self._count(facts, played * is_large, coverage, estimate)
        verdicts = {
            "cascade": cascades["cascade"],
            "cascade_coverage": pa.array(coverage, mask=~(coverage > 0)),
            "share_played": _ratio(played, held),
            "is_large": is_large,
            "keeps_root": played > 0,
        }
        return pa.record_batch(verdicts)

    def apply(self, events: pa.RecordBatch) -> tuple[pa.RecordBatch, pa.Array]:
        """Fill in the coverage of events that are joined to their verdicts, and tell which are selected."""
        own = pc.multiply(events["coverage"], events["share_played"])
        coverage = pc.if_else(pc.fill_null(pc.greater(own, 0), False), own, events["cascade_coverage"])
        is_played = self._is_played(events["time"], pc.and_(events["root"], events["keeps_root"]))
        events = events.set_column(events.schema.get_field_index("coverage"), "coverage", coverage)
        return events, pc.and_(is_played, events["is_large"])

    def _is_played(self, time: pa.Array, may_be_earlier: pa.Array | bool) -> pa.Array:
        has_begun = pc.or_(pc.greater_equal(time, float(self._selection.since)), may_be_earlier)
        return pc.and_(has_begun, pc.less(time, float(self._selection.until)))

    def _count(self, facts: dict[str, Array], played: Array, coverage: Array, estimate: Array) -> None:
        self.reposts += int(facts["reposts"].sum())
        self.cascades += len(coverage)
        self.roots += int((~np.isnan(facts["posted"])).sum())
        is_partial = (played > 0) & (coverage < 1)
        self._whole += int(((played > 0) & (coverage == 1)).sum())
        self._partial += int(is_partial.sum())
        self._estimated += int((is_partial & ~np.isnan(estimate)).sum())
        self._held += played[is_partial].sum()
        self._expected += (played[is_partial] / coverage[is_partial]).sum()

    def describe_counts(self) -> str:
        cascades = counted(self.cascades, "cascade")
        return f"{counted(self.reposts, 'repost')} in {cascades}, {counted(self.roots, 'root')}"

    def describe_coverage(self) -> str | None:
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


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
