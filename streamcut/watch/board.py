"""All that the live page keeps for display, within a fixed budget.

When the budget is full, the cascade that has been quiet for longest makes room. If it is of some size, it is
compressed and shelved. If it is small, or the shelf is full too, only its post and its totals remain.
"""

import heapq
from collections import OrderedDict
from collections.abc import Collection
from typing import Any
from weakref import WeakSet

import msgspec

from streamcut.events import Event
from streamcut.records import Record
from streamcut.reports.text import web_address
from streamcut.watch.growth import MAX_NAME, SLOT_SECONDS, Growth, Totals, clipped

BUDGET_BYTES = 40_000_000
SHELF_SHARE = 0.3  # of the budget, at most
WORTH_SHELVING = 200  # reposts
MAX_RESTING = 20_000  # cascades whose records had to go, and whose totals stay
MAX_UNREPOSTED = 100_000  # posts; a sorted recording of Bluesky begins with all its old ones
MAX_TEXT = 600


class Board:
    """The cascades that were active last. `now` is in seconds, on any steady clock."""

    def __init__(self, budget: int = BUDGET_BYTES) -> None:
        self._budget = budget
        self._growing, self._shelved = _Store(), _Store()
        self._resting: OrderedDict[str, Totals] = OrderedDict()
        self._unreposted: OrderedDict[str, Totals] = OrderedDict()
        self._shown: WeakSet[Growth] = WeakSet()  # a paused page may hold one that has left the board

    def note(self, event: Event) -> None:
        """Take from an event what its record will lack: the post, a handle, or the coverage."""
        if event.root:
            totals = self._note_post(event)
        elif event.name or event.coverage or event.platform_reposts:
            totals = self._open(event.cascade).totals
            if event.name:
                self.name(self._open(event.cascade), event.user, event.name)
        else:
            return
        totals.coverage = event.coverage or totals.coverage
        totals.platform_reposts = event.platform_reposts or totals.platform_reposts

    def name(self, growth: Growth, user: str, name: str) -> None:
        before = growth.bytes
        growth.name(user, name)
        self._charge(growth, before)

    def add(self, record: Record, now: float) -> None:
        growth = self._open(record.cascade)
        before = growth.bytes
        growth.add(record, slot_at(now))
        self._charge(growth, before)

    def find(self, cascade: str) -> Growth | None:
        """Return a cascade that has records. Looking at one keeps it on the board."""
        growth = self._growing.get(cascade) or self._shelved.get(cascade)
        if growth is None or not (growth.lines or growth.chunks):
            return None
        self._shown.add(growth)
        return self._open(cascade)

    def fastest(self, count: int, now: float) -> list[Growth]:
        """Return the cascades with most reposts in the last minute; of equals, the larger."""
        slot = slot_at(now)
        reposted = (
            growth for store in (self._growing, self._shelved) for growth in store.values() if growth.kept
        )
        fastest = heapq.nlargest(
            count, reposted, key=lambda growth: (growth.recent(slot), growth.totals.reposts)
        )
        self._shown.update(fastest)
        return fastest

    def withdraw(self, accounts: Collection[str], posts: Collection[str]) -> None:
        """Forget the handles of some accounts, and the text and link of some posts. Their reposts stay."""
        growths = [growth for growth in self._shown if accounts or growth.id in posts]
        totals = [found for cascade in posts if (found := self._totals_of(cascade))]
        if accounts:  # an account can be anywhere
            growths += [*self._growing.values(), *self._shelved.values()]
            totals += [*self._resting.values(), *self._unreposted.values()]
        for growth in growths:
            named = growth.names.keys() & accounts if growth.names else ()
            for account in named:
                del growth.names[account]
            growth.renamings += _strip(growth.totals, accounts, posts) + len(named)
        for found in totals:
            _strip(found, accounts, posts)

    def _totals_of(self, cascade: str) -> Totals | None:
        growth = self._growing.get(cascade) or self._shelved.get(cascade)
        return growth.totals if growth else self._resting.get(cascade) or self._unreposted.get(cascade)

    def _note_post(self, event: Event) -> Totals:
        totals = self._totals_of(event.cascade) or self._unreposted.setdefault(event.cascade, Totals())
        _trim(self._unreposted, MAX_UNREPOSTED)
        if totals.post is None and totals.root in (None, event.user):
            totals.root = event.user
            totals.post = msgspec.structs.replace(
                event,
                name=event.name and clipped(event.name, MAX_NAME),
                text=event.text and clipped(event.text, MAX_TEXT),
                url=web_address(event.url),
            )
        return totals

    def _open(self, cascade: str) -> Growth:
        if growth := self._growing.get(cascade):
            self._growing.move_to_end(cascade)
        elif cascade in self._shelved:
            self._growing.put(growth := self._shelved.take(cascade))
        else:
            totals = self._resting.pop(cascade, None) or self._unreposted.pop(cascade, None) or Totals()
            self._growing.put(growth := Growth(cascade, totals))
        return growth

    def _charge(self, growth: Growth, before: int) -> None:
        """Account for a change in a cascade's size, and make room if need be."""
        for store in self._growing, self._shelved:
            if store.get(growth.id) is growth:
                store.bytes += growth.bytes - before
        while quiet := self._growing.overflow(self._budget - self._shelved.bytes):
            if quiet.kept >= WORTH_SHELVING:
                quiet.compress()
                self._shelved.put(quiet)
            else:
                self._rest(quiet)
            while quiet := self._shelved.overflow(self._budget * SHELF_SHARE):
                self._rest(quiet)

    def _rest(self, growth: Growth) -> None:
        self._resting[growth.id] = growth.totals
        _trim(self._resting, MAX_RESTING)


class _Store(OrderedDict[str, Growth]):
    """Cascades by id, from the one that has been quiet for longest, and the bytes that they take."""

    bytes = 0

    def put(self, growth: Growth) -> None:
        self[growth.id] = growth
        self.bytes += growth.bytes

    def take(self, cascade: str) -> Growth:
        growth = self.pop(cascade)
        self.bytes -= growth.bytes
        return growth

    def overflow(self, budget: float) -> Growth | None:
        """Take out the quietest cascade if the budget is exceeded, unless it is the only one."""
        return self.take(next(iter(self))) if self.bytes > budget and len(self) > 1 else None


def slot_at(now: float) -> int:
    return int(now // SLOT_SECONDS)


def _strip(totals: Totals, accounts: Collection[str], posts: Collection[str]) -> bool:
    """Take from a post what has been withdrawn, and tell whether it is affected."""
    post = totals.post
    if post is None or not (post.user in accounts or post.cascade in posts):
        return False
    name = None if post.user in accounts else post.name
    totals.post = msgspec.structs.replace(post, name=name, text=None, url=None)
    return True


def _trim(oldest_first: OrderedDict[str, Any], size: int) -> None:
    if len(oldest_first) > size:
        oldest_first.popitem(last=False)
