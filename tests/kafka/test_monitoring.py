import http.client
import socket
import time

import pytest

from streamcut.engine.stats import Stats
from streamcut.errors import InputError
from streamcut.kafka import monitoring as module
from streamcut.kafka.journal import PartitionProgress
from streamcut.kafka.monitoring import monitoring
from streamcut.kafka.status import PartitionStatus, WorkerStatus


def get(port, path):
    client = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
    client.request("GET", path)
    with client.getresponse() as response:
        return response.status, response.read().decode()


def test_metrics_are_per_partition_and_leave_out_what_is_unknown():
    held = {"waiting": 1, "cascades": 2, "state_bytes": 3, "history_users": 4, "history_edges": 5}
    learned = {"lambda_": 0.5, "beta": 0.25, "accuracy": None, "always_root": None, "drifts": 0, "motifs": {}}
    learned |= {"root_label_share": 0.07, "other_label_share": 0.76}
    served = PartitionStatus(
        3, True, Stats(events=9, late=2, **held, **learned), PartitionProgress(10), end_offset=17
    )
    with monitoring(WorkerStatus({3: served, 4: PartitionStatus(4)}), "127.0.0.1", 0) as port:
        lines = get(port, "/metrics")[1].splitlines()

    expected = {"events_total": 9.0, "late_events_total": 2.0, "lag": 7.0, "lambda": 0.5, "beta": 0.25}
    expected |= {"root_label_share": 0.07, "other_label_share": 0.76}
    assert {f'streamcut_{name}{{partition="3"}} {value}' for name, value in expected.items()} <= set(lines)
    assert not [line for line in lines if line.startswith("streamcut_accuracy")]
    unrecovered = {line.split("{")[0] for line in lines if 'partition="4"' in line}
    assert unrecovered == {
        "streamcut_restarts_total",
        "streamcut_cut_records_total",
    }  # the worker's own counts


def test_health_follows_the_worker():
    status = WorkerStatus()
    with monitoring(status, "127.0.0.1", 0) as port:
        assert (get(port, "/healthz"), get(port, "/readyz")) == ((200, "ok\n"), (503, "starting\n"))
        status.phase, status.partitions = "serving", {2: PartitionStatus(2)}
        assert get(port, "/readyz") == (503, "recovering partitions 2\n")
        status.partitions[2].serving = True
        assert get(port, "/readyz") == (200, "ok\n")
        status.pulse = time.monotonic() - 3600
        assert get(port, "/healthz")[0] == get(port, "/readyz")[0] == 503
        assert get(port, "/elsewhere")[0] == 404


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        busy = other.getsockname()[1]
        monkeypatch.setattr(module, "DEFAULT_PORT", busy)
        with monitoring(WorkerStatus(), "127.0.0.1", None) as port:
            assert get(port, "/healthz")[0] == 200
        with pytest.raises(InputError, match="in use"), monitoring(WorkerStatus(), "127.0.0.1", busy):
            pass
