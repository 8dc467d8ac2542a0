"""With NUMBA_DISABLE_JIT=1, the kernels run as Python and can be stepped through."""

import json
import os
import subprocess
import sys

import pytest

import streamcut
from streamcut.evaluation.simulator import simulate
from streamcut.records import encode_records
from tests.streams import hidden, run

PROGRAM = """
import pdb, sys
import streamcut
from streamcut.engine.kernel.intake import take
from streamcut.records import encode_records

events, records = list(streamcut.read_events("events.jsonl")), []
first, second = (streamcut.Engine(model=sys.argv[1], window=10, draws=1) for _ in range(2))
pdb.Pdb(nosigint=True).run("records += first.push_many(events[:1])", globals())
records += first.push_many(events[1:50])
second.restore(first.snapshot())
open("records.jsonl", "wb").write(encode_records(records + second.push_many(events[50:]) + second.flush()))
"""


@pytest.mark.parametrize("model", ["infercut", "infercut-plus"])
def test_a_debugger_stops_in_a_step_and_the_records_are_those_of_the_compiled_kernels(model, tmp_path):
    events = hidden(simulate(cascades=4, users=300).events)[:90]
    (tmp_path / "events.jsonl").write_bytes(encode_records(events))
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, model],
        input="tbreak take\ncontinue\np job.events[0]\ncontinue\n",
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "take()" in done.stdout and f"time={float(events[0].time)}," in done.stdout
    found = [json.loads(line) for line in (tmp_path / "records.jsonl").read_text().splitlines()]
    expected = run(list(streamcut.read_events(events)), model=model, window=10, draws=1)
    assert [(it["user"], it["parent"]) for it in found] == [(it.user, it.parent) for it in expected]
    assert [it["probability"] for it in found] == pytest.approx([it.probability for it in expected], abs=1e-3)
