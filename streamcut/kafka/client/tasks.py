"""Running tasks concurrently. The first failure cancels the rest, and is raised without an ExceptionGroup."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager
from typing import Any

from streamcut.kafka.client.failures import TRANSIENT


async def together(*work: Coroutine[Any, Any, Any]) -> list[Any]:
    """Return each result. Unlike a TaskGroup, this never lets a failure swallow a cancellation."""
    tasks = [asyncio.create_task(each) for each in work]
    pending = set(tasks)
    try:
        while pending:
            done, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            if any(task.cancelled() for task in done):
                raise RuntimeError("a task was cancelled, though nobody asked for that")
            if any(task.exception() for task in done):
                break
    finally:
        while pending := {task for task in tasks if task.cancel()}:  # again, if one swallows it
            await asyncio.wait(pending, timeout=2)
        failures = [error for task in tasks if not task.cancelled() and (error := task.exception())]
    if failures:
        raise _gravest(failures)
    return [task.result() for task in tasks]


@asynccontextmanager
async def task_group() -> AsyncIterator[asyncio.TaskGroup]:
    """For tasks that come and go. A caller that carries on after a failure must run this under `together`."""
    try:
        async with asyncio.TaskGroup() as tasks:
            yield tasks
    except ExceptionGroup as failures:
        raise _gravest(failures.exceptions) from None


def _gravest(failures: Iterable[BaseException]) -> BaseException:
    """Choose the failure to raise. A temporary one must not hide a refusal or a bug of the same moment."""
    return min(failures, key=lambda error: isinstance(error, TRANSIENT))
