import asyncio
import itertools
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import aclosing

import pytest

from streamcut import Engine, EventError
from streamcut.engine.event_loop import READ_AHEAD
from streamcut.evaluation.simulator import simulate
from tests.streams import hidden, run, star

EVENTS = hidden(simulate(cascades=60).events)


async def slowly(events, then=None):
    for event in events:
        yield event
    if then:
        await then.wait()


@pytest.mark.parametrize("wrap", [list, iter, slowly])
async def test_any_iterable_gives_the_records_of_push(wrap):
    assert [record async for record in Engine().stream(wrap(EVENTS))] == run(EVENTS)


async def test_an_idle_async_source_still_flushes_after_max_wait():
    async with aclosing(Engine(max_wait=0.05).stream(slowly(star(3), asyncio.Event()))) as records:
        assert (await asyncio.wait_for(anext(records), 60)).user == "u1"


async def test_so_does_a_plain_source_that_blocks():
    release = threading.Event()

    def source():
        yield from star(3)
        release.wait(60)

    async with aclosing(Engine(max_wait=0.05).stream(source())) as records:
        assert (await asyncio.wait_for(anext(records), 50)).user == "u1"
    release.set()


@pytest.mark.parametrize("wrap", [iter, slowly])
async def test_a_slow_consumer_holds_the_source_back(wrap):
    taken = itertools.count()
    endless = ({"cascade": "c", "user": number, "time": number} for number in taken)
    async with aclosing(Engine().stream(wrap(endless))) as records:
        await anext(records)
        await asyncio.sleep(0.3)
        assert next(taken) <= 2 * READ_AHEAD + 50


@pytest.mark.parametrize("after", [0, 1, 700, 2500])
async def test_cancelling_loses_nothing(after):
    engine, source, got, enough = Engine(), iter(EVENTS), [], asyncio.Event()

    async def consume():
        async for record in engine.stream(slowly(source)):
            got.append(record)
            if len(got) >= after:
                enough.set()

    task = asyncio.create_task(consume())
    await (enough.wait() if after else asyncio.sleep(0))
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
    restored = Engine()
    restored.restore(engine.snapshot())
    rest = list(source)
    for heir in engine, restored:
        assert got + heir.push_many(rest) + heir.flush() == run(EVENTS)


async def test_a_bad_event_is_named_and_the_stream_can_go_on():
    engine, source, got = Engine(window=2), iter([*star(3), {"user": "x"}, *star(5)[3:]]), []
    with pytest.raises(EventError, match="event 4: cascade is missing"):
        async for record in engine.stream(source):
            got.append(record)
    got += [record async for record in engine.stream(source)]
    assert got == run(star(5), window=2)


async def test_the_loop_runs_while_the_kernels_load(monkeypatch):
    engine, loading, loop_ran = Engine(), threading.Event(), threading.Event()
    build = engine._new_machine

    def slow_build(*model):
        loading.set()
        assert loop_ran.wait(30)
        return build(*model)

    async def host():
        await asyncio.to_thread(loading.wait)
        loop_ran.set()

    async def consume():
        return [record async for record in engine.stream(star(3))]

    monkeypatch.setattr(engine, "_new_machine", slow_build)
    assert len((await asyncio.gather(consume(), host()))[0]) == 2


async def test_ticks_from_a_thread_share_the_records_with_the_stream():
    engine, got, done = Engine(), [], threading.Event()

    def tick():
        while not done.wait(0.001):
            got.extend(engine.tick(time.monotonic()))

    ticking = asyncio.create_task(asyncio.to_thread(tick))
    async for record in engine.stream(EVENTS):
        got.append(record)
        await asyncio.sleep(0.002 * (len(got) % 200 == 0))
    done.set()
    await ticking
    assert Counter(got) == Counter(run(EVENTS))  # so the two clocks have closed no window early, either


@pytest.mark.parametrize("is_async", [True, False])
@pytest.mark.parametrize("wakes_first", [True, False])
async def test_a_generator_goes_on_after_its_stream_was_cancelled_in_a_read(is_async, wakes_first):
    engine, got, events, waits, wakes = Engine(), [], star(100), threading.Event(), threading.Event()

    def plain():
        yield from events[:50]
        waits.set()
        wakes.wait(60)
        yield from events[50:]

    async def asynchronous():
        for event in events:
            if event is events[50]:
                waits.set()
                await asyncio.to_thread(wakes.wait, 60)
            yield event

    async def consume():
        async for record in engine.stream(source):
            got.append(record)

    source = asynchronous() if is_async else plain()
    task = asyncio.create_task(consume())
    await asyncio.to_thread(waits.wait, 60)
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
    asyncio.get_running_loop().call_later(0 if wakes_first else 0.2, wakes.set)
    await asyncio.sleep(0.05)
    await consume()
    assert got == run(events)


@pytest.mark.parametrize("wrap", [iter, slowly])
async def test_a_stream_that_was_left_with_break_can_be_followed_at_once(wrap):
    engine, source, got = Engine(), wrap(EVENTS), []
    async for record in engine.stream(source):
        got.append(record)
        break
    assert got + [record async for record in engine.stream(source)] == run(EVENTS)


async def test_a_source_that_nobody_else_holds_is_closed_after_its_stream():
    engine, closed = Engine(), asyncio.Event()

    async def endless():
        try:
            for number in itertools.count():
                yield {"cascade": "c", "user": number, "time": number}
        finally:
            closed.set()

    async with aclosing(engine.stream(endless())) as records:
        await anext(records)
    await asyncio.wait_for(closed.wait(), 30)


@pytest.mark.parametrize("wrap", [iter, slowly])
@pytest.mark.parametrize("kind", [asyncio.CancelledError, SystemExit, KeyboardInterrupt])
async def test_whatever_a_source_raises_reaches_the_caller_and_nothing_is_lost(wrap, kind):
    def source():
        yield from star(3)
        raise kind("from the source")

    engine = Engine()
    with pytest.raises(kind, match="from the source"):
        async for _ in engine.stream(wrap(source())):
            pytest.fail("the window was flushed, as if the source had ended")
    assert engine.flush() == run(star(3))


def test_the_library_leaves_the_collector_the_loggers_and_the_warning_filters_alone():
    program = """
import asyncio, gc, logging, sys, warnings
import numba, numpy  # they register warning filters of their own
import streamcut

def settings():
    loggers = [(logger.level, list(logger.handlers)) for logger in map(logging.getLogger, ("", "streamcut"))]
    collector = gc.get_freeze_count(), gc.get_threshold(), gc.isenabled()
    return collector, loggers, list(warnings.filters), sys.getswitchinterval()

async def main():
    return [record async for record in streamcut.Engine().stream([{"cascade": "c", "user": "a", "time": 0}])]

before = settings()
assert len(asyncio.run(main())) == 1
assert settings() == before, (before, settings())
"""
    subprocess.run([sys.executable, "-c", program], check=True)
