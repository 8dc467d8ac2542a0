"""Every command that writes says which file did not fit. /dev/full is a disk that is always full."""

import os
import resource
import subprocess
import sys
from itertools import islice
from pathlib import Path

import pytest
from click.testing import CliRunner

from replay.mocks.bluesky import reposts
from replay.mocks.jetstream import FIRST_SEQ, Jetstream
from streamcut import read_events
from streamcut.cli.main import cli
from streamcut.evaluation.simulator import simulate
from streamcut.records import encode_records
from tests.commands import Running

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.jsonl").write_bytes(encode_records(simulate(cascades=6, users=500).events) + b"bad\n")
    Path("follows.csv").write_text("ann,bob\n")


@pytest.mark.parametrize(
    "command",
    [
        "run in.jsonl -o full.jsonl",
        "run in.jsonl -o full.jsonl.gz",
        "run in.jsonl -o out --rejects full.txt",
        "replay in.jsonl -o full.jsonl",
        "report in.jsonl -o full.html",
        "export in.jsonl -o full.csv",
        "export in.jsonl -o full.parquet",
        "export in.jsonl -o full.gexf",
        "graph --follows follows.csv -o full.graph",
        "fit in.jsonl --model infercut -o full.json",
        "evaluate in.jsonl --protocol blind --json full.json",
        "demo --cascades 10 -o full.html",
    ],
)
def test_a_full_disk_is_named(command):
    Path(name := command.split()[-1]).symlink_to("/dev/full")
    done = CliRunner().invoke(cli, command.split(), catch_exceptions=False)
    assert done.exit_code == 1 and done.stderr.endswith(f"cannot write {name}: No space left on device\n")


def little_room():
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))


def streamcut(command, **options):
    arguments = [sys.executable, "-m", "streamcut", *command.split()]
    return subprocess.run(arguments, stderr=subprocess.PIPE, text=True, check=False, **options)


@pytest.mark.parametrize(("command", "unbuffered"), [("replay", "1"), ("measure", "")])
def test_so_is_stdout(command, unbuffered):
    with open("/dev/full", "wb") as full:
        done = streamcut(
            f"{command} in.jsonl", stdout=full, env=os.environ | {"PYTHONUNBUFFERED": unbuffered}
        )
    assert done.returncode == 1 and done.stderr.endswith("cannot write stdout: No space left on device\n")


def test_a_listener_that_runs_out_of_room_names_its_file_and_can_go_on():
    acts = list(islice(reposts(), 50))
    with Jetstream(2) as server:
        server.publish(acts)
        command = f"listen {server.url}?cursor={FIRST_SEQ} --to heard --state place"
        done = streamcut(command, preexec_fn=little_room, timeout=120)
        assert done.returncode == 1 and done.stderr.endswith("cannot write heard: File too large\n")
        with Running(*command.split()) as listen:
            listen.wait_for(
                lambda: f'"user":"{acts[-1].user}"' in Path("heard").read_text(), "the last repost"
            )
    heard = [event.user for event in read_events("heard", sort=False) if not event.root]
    assert heard == [act.user for act in acts]


def test_a_run_that_runs_out_of_room_leaves_no_draft_and_can_be_repeated():
    done = streamcut("run in.jsonl -o out --state s", preexec_fn=little_room)
    assert done.returncode == 1 and done.stderr.endswith("cannot write s/state: File too large\n")
    assert not [*Path().rglob("*.part"), *Path().glob("out")]
    assert CliRunner().invoke(cli, "run in.jsonl -o out --state s").exit_code == 0
