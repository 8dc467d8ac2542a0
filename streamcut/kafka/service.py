"""A worker's life as a process: check, compile, serve, and stop within a deadline."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading

from streamcut.errors import StreamcutError
from streamcut.kafka.client.failures import TRANSIENT
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.engines import Engines
from streamcut.kafka.job import Job
from streamcut.kafka.processor import load_kernels
from streamcut.kafka.status import WorkerStatus
from streamcut.kafka.worker import Worker

SETUP_TRIES = 3

log = logging.getLogger(__name__)


def run_service(cluster: Cluster, job: Job, engines: Engines, status: WorkerStatus) -> None:
    """Serve until SIGTERM or Ctrl-C."""
    with asyncio.Runner() as runner:
        runner.get_loop().set_exception_handler(_note_stray_error)
        try:
            partitions = runner.run(_set_up(cluster, job))
            engines.share_between(partitions)
            load_kernels(engines.new())
            gc.freeze()  # the collector need not look through the loaded libraries again
            gc.set_threshold(100_000, 50, 100)
            sys.setswitchinterval(0.0005)  # so that a commit's round trips do not wait long for the GIL
            runner.run(_serve(Worker(cluster, job, engines, status, partitions)))
        except KeyboardInterrupt:
            pass  # a signal came before the worker joined the group, so there is nothing to save
    log.info("stopped")


async def _set_up(cluster: Cluster, job: Job) -> int:
    for _ in range(SETUP_TRIES):
        await cluster.wait_until_reachable()
        try:
            with cluster.link() as link:
                return await job.prepare_topics(link)
        except TRANSIENT as error:
            cause = repr(error)
            await asyncio.sleep(1)
    raise StreamcutError(f"cannot set up the topics at {cluster.brokers}: {cause}")


async def _serve(worker: Worker) -> None:
    deadline = threading.Timer(worker.job.stop_timeout, _exit_now)
    deadline.daemon = True

    def stop() -> None:
        if not worker.stopping.is_set():
            log.info("stopping")
            worker.stopping.set()
            deadline.start()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    try:
        await worker.run()
    finally:
        stop()  # after an error too, nothing may keep the process alive


def _exit_now() -> None:
    log.error("could not stop within --stop-timeout; what was not committed will be done again")
    os._exit(1)


def _note_stray_error(_: asyncio.AbstractEventLoop, context: dict) -> None:
    """The background tasks of aiokafka's group member repeat each failure that we have already handled."""
    error = context.get("exception")
    level = logging.DEBUG if error is None or isinstance(error, TRANSIENT) else logging.ERROR
    log.log(level, context["message"], extra={"cause": repr(error)})
