"""The stream's clock: how far its time has come, judged so that a few wrong times cannot move it.

The clock follows a repost that is a little ahead, by the stream's own pace. A longer leap needs witnesses:
several reposts in a row. If more reposts then come far behind than on time, the clock goes back to them.
"""

import math
from typing import Annotated

from streamcut.engine.batch import PackedEvent
from streamcut.support.arrays import Array
from streamcut.support.compiled import lean_kernel, step
from streamcut.support.structs import Float64, Int64, KernelStruct, Structs, dtype_of

LONGEST_STEP = 600.0  # seconds that the clock follows without witnesses, at most
PACES = 20  # and in usual gaps between reposts
WITNESSES = 6
MOST_SUPPORT = 1000
FEW = 3  # so many reposts at the start may all be wrong
LATE_JOIN = 600.0  # a root this much older than every repost so far was posted before the stream began


class StreamClock(KernelStruct):
    time: Float64
    step: Float64  # how far ahead it follows at once
    support: Int64  # reposts on time, less those far behind; 0 before the first
    ahead: Annotated[Array, Float64, WITNESSES]  # in order
    ahead_count: Int64
    earliest: Float64  # of all reposts
    events: Int64
    late: Int64


CLOCK = dtype_of(StreamClock)


@lean_kernel
def read_times(clocks: Structs[StreamClock], events: Structs[PackedEvent], lateness: float) -> None:
    """Move the clock over some events, and fill in their `due` and `joined`."""
    clock = clocks[0]
    for event in events:
        event.joined = -math.inf
        if not event.root:
            clock.earliest = min(clock.earliest, event.time)
            clock.late += _is_late(clock, event.time, lateness)
        elif clock.support:  # a live feed gives a root with its first repost, however old it is
            if event.time < clock.earliest - max(LATE_JOIN, lateness):
                event.joined = clock.earliest
            if 0 <= event.time - clock.time <= clock.step:
                clock.time = event.time
        event.due = clock.time - lateness if clock.support > 1 else -math.inf
    clock.events += len(events)


@step
def _is_late(clock: StreamClock, time: float, lateness: float) -> bool:
    lead = time - clock.time
    if clock.support and lead > clock.step:
        _witness(clock, time)
        return False
    if clock.support and lead >= -lateness - clock.step:
        clock.support, clock.ahead_count = min(clock.support + 1, MOST_SUPPORT), 0
        clock.time = max(clock.time, time)
        clock.step = min(max(clock.step + (PACES * max(lead, 0.0) - clock.step) / 16, 1.0), LONGEST_STEP)
        return lead < -lateness
    if clock.support <= 1 or (clock.support <= FEW and lead < -FEW * LONGEST_STEP):
        clock.time, clock.step, clock.support, clock.ahead_count = time, LONGEST_STEP, 1, 0
        return False
    clock.support -= 1
    return True


@step
def _witness(clock: StreamClock, time: float) -> None:
    ahead, place = clock.ahead, clock.ahead_count
    while place and ahead[place - 1] > time:
        ahead[place] = ahead[place - 1]
        place -= 1
    ahead[place] = time
    clock.ahead_count += 1
    if clock.ahead_count == WITNESSES:
        clock.time, clock.step, clock.support, clock.ahead_count = ahead[0], LONGEST_STEP, WITNESSES, 0
        for later in ahead:
            if later - clock.time <= LONGEST_STEP:
                clock.time = later
            else:
                ahead[clock.ahead_count] = later
                clock.ahead_count += 1
