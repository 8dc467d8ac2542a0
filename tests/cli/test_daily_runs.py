"""`run --state` over several inputs, beside one engine that gets them in turn."""

import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from streamcut import Engine, Event, read_events
from streamcut.cli.main import cli
from streamcut.pipeline import checkpoints, running
from streamcut.records import encode_records

ROOT = Event("old", "ann", 0, root=True)
# Every day's export begins with the same old post.
DAYS = [[ROOT, *(Event("old", f"u{day}-{n}", 86_400 * day + n + 1) for n in range(70))] for day in range(3)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(events, output="-", code=0):
    Path("in.jsonl").write_bytes(encode_records(events))
    done = CliRunner().invoke(cli, ["run", "in.jsonl", "--state", "s", "-o", output], catch_exceptions=False)
    assert done.exit_code == code, done.stderr
    return done


def in_turn(*inputs):
    """Return each input's records from one engine. The events go through a reader, which adds coverage."""
    engine = Engine()
    return [encode_records(engine.push_many(read_events(e)) + engine.flush()) for e in inputs]


def contents(*names):
    return [Path(name).read_bytes() for name in names]


@pytest.mark.parametrize("held_mb", [96, 0], ids=["in memory", "on disk"])
def test_days_carry_on_and_a_second_loop_changes_nothing(held_mb, monkeypatch):
    monkeypatch.setattr(checkpoints, "HELD_MB", held_mb)
    for _ in range(2):
        said = [run(events, str(day)).stderr for day, events in enumerate(DAYS)]
        assert contents("0", "1", "2") == in_turn(*DAYS)
        assert Engine.load("s/state").stats().events == 3 * 71
    assert "has had this input before" in said[0] and "read 71 = 70 records" in said[2]
    assert [run(events).stdout_bytes for events in DAYS] == in_turn(*DAYS)


@pytest.mark.parametrize("shared", [1, 2, 33, 70])
def test_an_input_that_only_begins_like_the_last_is_new(shared):
    second = DAYS[0][:shared] + DAYS[1][1:]
    assert [run(DAYS[0]).stdout_bytes, run(second).stdout_bytes] == in_turn(DAYS[0], second)


def test_an_input_that_has_grown_gives_its_old_records_and_the_new_ones():
    run(DAYS[0]), run(DAYS[1])
    more = [Event("old", "late", 10**6)]
    first, _, third = in_turn(DAYS[0], DAYS[1], more)
    for _ in range(2):
        records = run(DAYS[0] + more).stdout_bytes
        assert records.startswith(first) and records[len(first) :].count(b'"user":"late"') == third.count(
            b"\n"
        )
        assert records.count(b"\n") == 71 and Engine.load("s/state").stats().events == 143


def test_snapshots_of_a_growing_file_keep_their_outputs_in_every_loop():
    snapshots = DAYS[0], DAYS[0] + DAYS[1][1:], DAYS[0] + DAYS[1][1:] + DAYS[2][1:]
    for _ in range(3):
        for day, events in enumerate(snapshots):
            run(events, str(day))
        assert [records.count(b"\n") for records in contents("0", "1", "2")] == [70, 140, 210]


def test_without_the_kept_records_an_output_is_left_alone_and_a_missing_one_is_an_error():
    run(DAYS[0], "0"), run(DAYS[1], "1")
    (kept,) = Path("s/earlier").iterdir()
    for damage in (lambda: kept.write_bytes(kept.read_bytes()[:-20])), (lambda: shutil.rmtree("s/earlier")):
        damage()
        assert "0 is left as it was" in run(DAYS[0], "0").stderr and contents("0") == in_turn(DAYS[0])
        assert "no longer keeps its records" in run(DAYS[0], "new", code=2).stderr
    assert not Path("new").exists()


def test_a_loop_that_failed_on_its_last_day_is_finished_by_running_it_again(monkeypatch):
    run(DAYS[0], "0")
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "LEAST_INTERVAL", 0)
        patch.setattr(checkpoints, "SAVING_SHARE", float("inf"))
        patch.setattr(running, "LISTED_USERS", 0)
        patch.setattr(running, "LEAST_EVENTS", 50)
        patch.setattr(Engine, "flush_to_json", lambda engine: signal_comes())
        run(DAYS[1], "1", code=1)
    assert Engine.load("s/state").stats().events > 71 and not Path("1").exists()
    assert "unfinished run on other events" in run(DAYS[2], "2", code=2).stderr
    for day, events in enumerate(DAYS):
        run(events, str(day))
    assert contents("0", "1", "2") == in_turn(*DAYS)


def signal_comes():
    raise KeyboardInterrupt


@pytest.mark.parametrize("sizes", [[60, 50, 40], [50, 50, 50]])
@pytest.mark.parametrize("is_final_count", [False, True], ids=["counted each day", "counted at the end"])
def test_a_cascade_that_spans_several_exports_is_no_sliver(sizes, is_final_count):
    for day, size in enumerate(sizes):
        count = sum(sizes if is_final_count else sizes[: day + 1])
        root = Event("c", "ann", 0, root=True, platform_reposts=count)
        events = [root, *(Event("c", f"u{day}-{n}", 86_400 * day + 600 * n + 1) for n in range(size))]
        records = run(events).stdout_bytes
    assert records.count(b"\n") == sizes[-1] and b"unseen" not in records
    assert b"unseen" in in_turn(events)[0]  # to an engine that has only the last day
