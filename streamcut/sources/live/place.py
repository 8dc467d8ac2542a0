"""How far a stream has been read: where to resume it, and which reposts are then repeats.

Where frames have sequence numbers, the last one is the place. A legacy server has only times, and while it
catches a client up, a few live frames can overtake the older ones. So resuming by time starts well before the
earliest of the last reposts, and the reposts since then are remembered so that they are not given twice.
"""

from collections import deque

import msgspec

LAST_REPOSTS = 200  # far more than ever overtake the others
REWIND_US = 30_000_000
MOST_REWOUND = 10_000  # reposts; a faster stream is rewound by less than `REWIND_US`
GENERATION = 30_000  # a repeat is recognized for at least this many reposts

_NO_KEY = 0


class Mark(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """The position and the identity of one repost."""

    time_us: int
    seq: int | None  # a legacy server has none
    key: int


class Place(msgspec.Struct, frozen=True, omit_defaults=True):
    """The latest reposts, in the order in which they came. It is empty before the first."""

    marks: tuple[Mark, ...] = ()
    since_us: int | None = None  # never go back further; by default, the time of the earliest mark

    def __bool__(self) -> bool:
        return bool(self.marks)

    @property
    def seq(self) -> int | None:
        return self.marks[-1].seq

    @property
    def latest_us(self) -> int:
        return max(mark.time_us for mark in self.marks[-3:])

    @property
    def rewound_us(self) -> int:
        """The time to resume from. Every repost that was given since then is among the marks."""
        times = [mark.time_us for mark in self.marks[-MOST_REWOUND:]]
        earliest = min(times) if self.since_us is None else self.since_us
        if len(times) < LAST_REPOSTS:
            return earliest
        if len(times) == MOST_REWOUND:
            earliest = max(earliest, min(times))
        return max(min(times[-LAST_REPOSTS:]) - REWIND_US, earliest)

    def beginning(self) -> "Place":
        """Return the place from which all of these reposts come again, as new."""
        start_us = self.since_us or min(mark.time_us for mark in self.marks)
        return Place((Mark(start_us, self.marks[0].seq, _NO_KEY),), start_us)

    def trimmed(self) -> "Place":
        """Leave out the reposts that resuming will not bring again."""
        since_us = self.rewound_us
        older = (mark for mark in self.marks[:-LAST_REPOSTS] if mark.time_us >= since_us)
        return Place((*older, *self.marks[-LAST_REPOSTS:]), since_us)


class Trail:
    """Follows a stream from a place, in bounded memory."""

    def __init__(self, place: Place) -> None:
        self._marks = deque(place.marks, maxlen=MOST_REWOUND * 3 // 2)
        self._since_us = place.since_us
        self._recent = {mark.key for mark in place.marks}
        self._older: set[int] = set()

    @property
    def place(self) -> Place:
        return Place(tuple(self._marks), self._since_us)

    def advance(self, mark: Mark) -> bool:
        """Move on to a repost, unless it was seen already. Tell whether it is new."""
        if mark.key in self._recent or mark.key in self._older:
            return False
        if len(self._recent) >= GENERATION:
            self._older, self._recent = self._recent, set()
        self._recent.add(mark.key)
        self._marks.append(mark)
        return True
