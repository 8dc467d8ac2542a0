"""Prometheus metrics and health checks over HTTP, from a thread that a busy worker cannot hold up."""

import logging
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler

from prometheus_client import CollectorRegistry, ProcessCollector, make_wsgi_app
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import Metric
from prometheus_client.exposition import ThreadingWSGIServer
from prometheus_client.registry import Collector

from streamcut.errors import InputError
from streamcut.kafka.status import WorkerStatus

DEFAULT_PORT = 9464

# Name, kind, where a PartitionStatus has it, and meaning.
PARTITION_METRICS: list[tuple[str, type[Counter | Gauge], str, str]] = [
    ("events", Counter, "stats.events", "Events read."),
    ("records", Counter, "stats.records", "Records committed."),
    ("late_events", Counter, "stats.late", "Events later than --lateness."),
    ("duplicate_events", Counter, "stats.duplicates", "Second reposts by one user, skipped."),
    ("rejected_messages", Counter, "progress.rejected", "Messages sent to the dead-letter topic."),
    ("miskeyed_events", Counter, "progress.miskeyed", "Events whose key is not their cascade."),
    ("cut_records", Counter, "cut_records", "Records whose lists this worker cut to fit the output topic."),
    ("evicted_cascades", Counter, "stats.evicted", "Cascades dropped to stay within --memory."),
    ("forgotten_cascades", Counter, "stats.forgotten", "Evicted cascades whose users were dropped too."),
    ("drifts", Counter, "stats.drifts", "Changes detected in the model's accuracy."),
    ("restarts", Counter, "restarts", "Times this worker lost hold of the partition."),
    ("lag", Gauge, "lag", "Offsets of input not yet committed."),
    ("waiting_reposts", Gauge, "stats.waiting", "Reposts that have no record yet."),
    ("cascades", Gauge, "stats.cascades", "Cascades held."),
    ("state_bytes", Gauge, "stats.state_bytes", "Memory that the engine's state takes."),
    ("snapshot_bytes", Gauge, "snapshot_bytes", "Size of the last snapshot this worker saved."),
    ("recovery_seconds", Gauge, "recovery_seconds", "Duration of the last recovery."),
    ("lambda", Gauge, "stats.lambda_", "The transmission parameter."),
    ("beta", Gauge, "stats.beta", "The exposure parameter."),
    ("accuracy", Gauge, "stats.accuracy", "Rolling accuracy on reposts whose parent is observed."),
    ("always_root_accuracy", Gauge, "stats.always_root", "What always guessing the root scores on them."),
    ("root_label_share", Gauge, "stats.root_label_share", "Share of root parents that labels show."),
    ("other_label_share", Gauge, "stats.other_label_share", "The same for the other parents."),
]

log = logging.getLogger(__name__)


@dataclass(eq=False)
class StatusCollector(Collector):
    status: WorkerStatus

    def collect(self) -> Iterator[Metric]:
        yield Gauge("streamcut_ready", "1 when /readyz passes.", int(not self.status.why_not_ready()))
        yield Gauge(
            "streamcut_partitions", "Partitions assigned to this worker.", len(self.status.partitions)
        )
        for name, kind, source, meaning in PARTITION_METRICS:
            family = kind(f"streamcut_{name}", meaning, labels=["partition"])
            for status in self.status.partitions.values():
                if (value := _look_up(status, source)) is not None:
                    family.add_metric([str(status.partition)], value)
            yield family


def _look_up(found: Any, path: str) -> Any:
    """Follow a path of attributes. A partition has no `stats` or `progress` until it is recovered."""
    for name in path.split("."):
        found = None if found is None else getattr(found, name)
    return found


@contextmanager
def monitoring(status: WorkerStatus, host: str, port: int | None) -> Iterator[int]:
    """Answer /metrics, /healthz and /readyz. With no port given, a busy default gives way to a free one."""
    registry = CollectorRegistry()
    registry.register(StatusCollector(status))
    ProcessCollector(registry=registry)
    metrics = make_wsgi_app(registry)
    checks = {"/healthz": status.why_not_alive, "/readyz": status.why_not_ready}

    def app(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/metrics":
            return metrics(environ, start_response)
        if path not in checks:
            code, text = "404 Not Found", "try /metrics, /healthz or /readyz"
        elif trouble := checks[path]():
            code, text = "503 Service Unavailable", trouble
        else:
            code, text = "200 OK", "ok"
        start_response(code, [("Content-Type", "text/plain; charset=utf-8")])
        return [f"{text}\n".encode()]

    with _listen(host, [DEFAULT_PORT, 0] if port is None else [port]) as server:
        server.set_app(app)
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        log.info("serving metrics and health checks", extra={"host": host, "port": server.server_port})
        try:
            yield server.server_port
        finally:
            server.shutdown()


def _listen(host: str, ports: list[int]) -> ThreadingWSGIServer:
    class Server(ThreadingWSGIServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: Any) -> None:
            """A client that hangs up is not worth a traceback."""

    class Handler(WSGIRequestHandler):
        timeout = 10

        def log_message(self, *_: Any, **__: Any) -> None:
            """Nor is each scrape worth a line."""

    for port in ports:
        try:
            return Server((host, port), Handler)
        except OSError as error:
            cause = error.strerror
    raise InputError(
        f"cannot serve metrics on {host}:{ports[0]}: {cause}; see --metrics-host and --metrics-port"
    )
