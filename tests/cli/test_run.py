import gzip
import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import msgspec
import pytest

from streamcut import Engine
from streamcut.evaluation.simulator import simulate
from streamcut.records import encode_records
from tests.streams import hidden, run, star

COMMAND = [sys.executable, "-m", "streamcut", "run"]
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
lines = msgspec.json.Encoder().encode_lines


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def streamcut(*args, stdin=b""):
    return subprocess.run([*COMMAND, *args], input=stdin, capture_output=True, timeout=120, check=False)


def test_gzip_in_and_flags_through_to_the_records(folder):
    events = hidden(simulate(20).events)
    (folder / "in.gz").write_bytes(gzip.compress(lines(events)))
    done = streamcut("in.gz", "-o", "out", "--top", "2", "--draws", "3", "--candidates", "cut")
    assert (done.returncode, done.stdout) == (0, b"")
    assert (folder / "out").read_bytes() == encode_records(run(events, top=2, draws=3, candidates="cut"))


def test_bad_lines_are_named_kept_and_counted(folder):
    bad = b'{"cascade": "c", "user": "x"}\n'
    done = streamcut("-", "--rejects", "bad", stdin=lines(star(3)) + bad + lines(star(2)[1:]))
    assert (done.returncode, len(done.stdout.splitlines()), (folder / "bad").read_bytes()) == (0, 2, bad)
    assert b"4: time is missing" in done.stderr
    assert b"read 5 = 2 records + 1 roots + 1 duplicates + 0 skipped + 1 rejected" in done.stderr


@pytest.mark.parametrize(
    ("data", "flags", "code", "cause"),
    [
        (b"", [], 2, b"no usable line"),
        (lines(star(50)) + b"{oops\n", ["--strict"], 1, b"51"),
        (lines(star(3)), ["--weights", "in"], 2, b"not weights"),
        (lines(star(3)), ["--graph", "in"], 2, b"not a history graph"),
    ],
    ids=["empty", "strict", "weights", "graph"],
)
def test_a_failed_run_says_why_and_keeps_the_old_output(folder, data, flags, code, cause):
    (folder / "in").write_bytes(data)
    (folder / "out").write_text("precious")
    done = streamcut("in", "-o", "out", *flags)
    assert (done.returncode, (folder / "out").read_text(), sorted(os.listdir())) == (
        code,
        "precious",
        ["in", "out"],
    )
    assert cause in done.stderr and b"Traceback" not in done.stderr


def test_a_closed_pipe_ends_it_quietly(folder):
    (folder / "in").write_bytes(lines(star(20_000)))
    with subprocess.Popen([*COMMAND, "in"], **PIPES) as child:
        child.stdout.readline()
        child.stdout.close()
        assert child.stderr.read() == b""


def test_an_idle_stream_flushes_after_max_wait_and_ctrl_c_flushes_the_rest():
    with subprocess.Popen([*COMMAND, "-", "--max-wait", "0.5"], **PIPES) as child:
        child.stdin.write(lines(star(2)))
        child.stdin.flush()
        assert json.loads(child.stdout.readline())["user"] == "u1"
        child.stdin.write(lines(star(42)[2:]))
        child.stdin.flush()
        first = child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert len([first, *child.stdout]) == 40
        assert child.wait() == 1 and child.stderr.read().endswith(b"streamcut: interrupted\n")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_on_a_stream_keeps_its_records_beside_the_old_output(folder, number):
    (folder / "out").write_text("precious")
    with subprocess.Popen([*COMMAND, "-", "-o", "out"], **PIPES) as child:
        child.stdin.write(lines(star(50)))
        child.stdin.flush()
        wait_for(lambda: any(path.stat().st_size for path in folder.glob(".out.*")))
        child.send_signal(number)
        assert child.wait() == 1 and b"out.partial" in child.stderr.read()
    assert (folder / "out").read_text() == "precious" and sorted(os.listdir()) == ["out", "out.partial"]
    assert (folder / "out.partial").read_bytes() == encode_records(run(star(50)))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_draft_behind(folder, number):
    with subprocess.Popen([*COMMAND, "-", "-o", "out", "--rejects", "bad"], **PIPES) as child:
        wait_for(lambda: any(folder.glob(".out.*")))
        child.send_signal(number)
        assert (child.wait(), child.stderr.read()) == (1, b"streamcut: interrupted\n")
    assert os.listdir() == []


def test_under_nohup_it_outlives_its_terminal(folder):
    with subprocess.Popen(["nohup", *COMMAND, "-", "-o", "out"], **PIPES) as child:
        wait_for(lambda: any(folder.glob(".out.*")))
        child.send_signal(signal.SIGHUP)
        child.communicate(lines(star(3)))
    assert (child.returncode, (folder / "out").read_bytes()) == (0, encode_records(run(star(3))))


def test_a_terminal_sees_progress(folder):
    (folder / "in").write_bytes(lines(star(100)))
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run([*COMMAND, "in", "-o", "out"], stderr=theirs, check=True)
    assert b" events" in os.read(ours, 4096)
    os.close(ours), os.close(theirs)


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_same_command_finishes_a_killed_run(folder):
    events, args = hidden(simulate(100).events), ["-", "-o", "out", "--state", "s", "--draws", "1"]
    with subprocess.Popen([*COMMAND, *args], **PIPES) as child:
        feed = iter(range(0, len(events) - 500, 20))

        def has_checkpoint():
            start = next(feed)
            child.stdin.write(lines(events[start : start + 20]))
            child.stdin.flush()
            time.sleep(0.05)
            return (folder / "s/state").exists() and Engine.load("s/state").stats().records > 0

        wait_for(has_checkpoint)
        assert b"in use" in streamcut(*args, stdin=lines(events)).stderr
        child.kill()
    assert b"other events" in streamcut(*args, stdin=lines(events[:1] + events[2:])).stderr
    for _ in range(2):  # the second time, the job is already done
        done = streamcut(*args, stdin=lines(events))
        assert (folder / "out").read_bytes() == encode_records(run(events, draws=1))
        assert f"read {len(events):,} =".encode() in done.stderr
        (folder / "out").unlink()


def test_clashing_or_damaged_state_is_refused_and_left_alone(folder):
    def refused(*flags):
        before = {path: path.read_bytes() for path in (folder / "s").iterdir()}
        done = streamcut("-", "--state", "s", *flags, stdin=lines(star(5)))
        assert done.returncode == 2 and before == {
            path: path.read_bytes() for path in (folder / "s").iterdir()
        }
        return done.stderr

    streamcut("-", "--state", "s", stdin=lines(star(5)))
    assert b"window 40, not 9" in refused("--window", "9")
    (folder / "s/records.jsonl").write_bytes(b"{}")
    assert b"records.jsonl is damaged" in refused()
    (folder / "s/state").write_bytes((folder / "s/state").read_bytes()[:-9])
    assert b"state is damaged" in refused()


def test_it_finishes_a_run_that_the_first_release_began(folder):
    began = Path(__file__).parents[1] / "fixtures" / "run-v1"  # `expected` is from that release, unbroken
    shutil.copytree(began, folder / "s")
    done = streamcut(began / "events.jsonl", "--state", "s", "--window", "5", "--lateness", "60")
    keys = "cascade", "user", "time", "window", "parent", "source", "exposures"
    found = [[record[key] for key in keys] for record in map(json.loads, done.stdout.splitlines())]
    assert sorted(found) == sorted(json.loads((began / "expected.json").read_text()))
