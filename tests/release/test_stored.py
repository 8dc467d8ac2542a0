"""What each release stored still opens, and gives what that release gave. `stored.py` made the archives.

The Kafka state of each release is in tests/kafka/test_rollout.py, because it needs a broker.
"""

import json
import tarfile
from itertools import islice
from pathlib import Path

import pytest
from click.testing import CliRunner

from replay.mocks.bluesky import reposts
from replay.mocks.jetstream import Jetstream
from streamcut import Engine
from streamcut.cli.main import cli
from tests.commands import Running
from tests.release.stored import WINDOW

MODELS = ["infercut", "infercut-plus"]
TOTALS = "events", "records", "roots", "waiting", "observed", "inferred", "cascades", "history_edges"
each_release = pytest.mark.parametrize("stored", ["0.1.0", "0.2.0"], indirect=True)
second_release = pytest.mark.parametrize("stored", ["0.2.0"], indirect=True)


@pytest.fixture
def stored(request, tmp_path, monkeypatch):
    """Unpack a release's archive into the working folder."""
    with tarfile.open(Path(__file__).with_name(f"stored-{request.param}.tar.xz")) as tar:
        tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


def read(name):
    return [json.loads(line) for line in Path(name).read_text("utf-8").splitlines()]


def finish(engine, events):
    return [record.to_dict() for record in engine.push_many(events) + engine.flush()]


def assert_carried_on(records, expected):
    """The same reposts must get a record, in the same windows. Learning may move a few close guesses."""
    found, wanted = (
        {(r["cascade"], r["user"], r["window"], r["source"]): r["parent"] for r in each}
        for each in (records, expected)
    )
    assert len(records) == len(expected) > 0 and found.keys() == wanted.keys()
    assert sum(found[key] == wanted[key] for key in wanted) >= 0.97 * len(wanted)


def run(name, state):
    flags = ["-o", "out.jsonl", "--window", str(WINDOW), "--state", state]
    done = CliRunner().invoke(cli, ["run", name, *flags], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return read("out.jsonl")


@each_release
@pytest.mark.parametrize("model", MODELS)
def test_weights_and_a_graph_give_the_parents_that_they_gave(stored, model):
    engine = Engine(model=model, weights=f"{model}.json", graph="follows.graph", learn=False)
    records, expected = finish(engine, read("unlabelled.jsonl")), read(f"{model}.records")
    assert [(r["user"], r["parent"]) for r in records] == [(r["user"], r["parent"]) for r in expected]
    assert [r["probability"] for r in records] == pytest.approx(
        [r["probability"] for r in expected], abs=0.002
    )


@each_release
@pytest.mark.parametrize("model", MODELS)
def test_an_engine_carries_on(stored, model):
    engine, (stats,) = Engine.load(f"{model}.state", graph="follows.graph"), read(f"{model}.stats")
    for name in *TOTALS, "lambda_", "beta":
        assert getattr(engine.stats(), name) == pytest.approx(stats[name]), name
    assert_carried_on(finish(engine, read("second.jsonl")), read(f"{model}.continued"))


@each_release
def test_a_finished_run_gives_its_records_again_and_takes_the_next_day(stored):
    assert run("first.jsonl", "finished") == read("first.records")
    assert_carried_on(run("second.jsonl", "finished"), read("second.records"))


@second_release
def test_a_run_that_was_stopped_is_finished(stored):
    kept = read("stopped/records.jsonl")
    records = run("first.jsonl", "stopped")
    assert 0 < len(kept) < len(records) and records[: len(kept)] == kept
    assert_carried_on(records, read("first.records"))


@second_release
@pytest.mark.parametrize("version", [1, 2])
def test_a_listener_goes_on_from_its_place(stored, version):
    acts, path = list(islice(reposts(), 80)), Path(f"heard-{version}.jsonl").resolve()
    with Jetstream(version) as server:
        # The place names its server and its file, and both are somewhere else now.
        (place,) = read(bookmark := Path(f"place-{version}/bookmark.json"))
        bookmark.write_text(
            json.dumps(place | {"url": server.url, "file": place["file"] | {"path": str(path)}})
        )
        server.publish(acts)
        with Running("listen", server.url, "--to", path, "--state", bookmark.parent) as listen:
            listen.wait_for(lambda: f'"user":"{acts[-1].user}"' in path.read_text(), "the last repost")
            assert listen.stop() == 0
    assert [event["user"] for event in read(path) if not event.get("root")] == [act.user for act in acts]
