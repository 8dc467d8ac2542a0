"""What to ask a server for when connecting, and how to judge where it really starts."""

import time
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from streamcut.sources.live.place import Place

LEAST_TIME_CURSOR = 10**15  # a smaller cursor is a sequence number
LEAST_GAP_US = 1_000_000


class Start(NamedTuple):
    """Where a connection should begin."""

    cursor: int | None = None
    floor_us: int = 0  # a server may start earlier than it was asked to; reposts before this are not wanted
    expected_us: int | None = None  # if it sends nothing from this time or before, it has lost what followed

    @classmethod
    def at_cursor(cls, cursor: int | None) -> "Start":
        """Begin where the user asked, or now if that is in the future or there is no cursor."""
        is_past_time = cursor is not None and LEAST_TIME_CURSOR <= cursor <= time.time() * 1e6
        return cls(cursor, cursor or 0, cursor) if is_past_time else cls(cursor)

    @classmethod
    def after(cls, place: Place, by_time: bool) -> "Start":
        floor_us = place.rewound_us
        return cls(floor_us if by_time or place.seq is None else place.seq, floor_us, place.latest_us)

    @property
    def seq(self) -> int | None:
        return self.cursor if self.cursor is not None and self.cursor < LEAST_TIME_CURSOR else None

    def gap_before(self, first_us: int) -> float:
        """Return the seconds that are missing if the earliest frame has this time. Cursors are inclusive."""
        missing_us = 0 if self.expected_us is None else first_us - self.expected_us
        return missing_us / 1e6 if missing_us >= LEAST_GAP_US else 0.0

    def describe_gap(self, first_us: int) -> str:
        return (
            f"gap of {spell_length(self.gap_before(first_us))}, "
            f"from {_date(self.expected_us or 0)} to {_date(first_us)}: "
            "the server no longer has the reposts of that time, and they are missing"
        )


def spell_length(seconds: float) -> str:
    """Give a length of time in seconds, and if it is long, in hours too.

    >>> spell_length(12.34), spell_length(7500)
    ('12.3 s', '7,500 s (2.1 hours)')
    """
    if seconds < 600:
        return f"{seconds:.1f} s"
    return f"{seconds:,.0f} s ({seconds / 3600:,.1f} hours)"


def _date(time_us: int) -> str:
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_us):%Y-%m-%d %H:%M:%S} UTC"
