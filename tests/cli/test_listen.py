import json
import signal
import subprocess
from itertools import islice

import pytest

import streamcut
from replay.mocks.bluesky import Account, Identity, reposts
from replay.mocks.jetstream import FIRST_SEQ, Fault, Jetstream
from replay.mocks.profiles import ProfileService
from tests.commands import Running


def events_in(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def holds(path, act):
    return lambda: path.exists() and f'"user":"{act.user}"' in path.read_text()


@pytest.mark.parametrize("legacy", [True, False])
def test_kills_leave_each_event_in_the_file_once(legacy, tmp_path):
    acts, path = list(islice(reposts(), 4000)), tmp_path / "events.jsonl"
    with Jetstream(1, legacy=legacy) as server:
        command = "listen", server.url, "--to", path, "--state", tmp_path / "state"
        for start in range(0, 4000, 1000):
            with Running(*command) as listen:
                listen.wait_for(lambda: server.connections > start / 1000, "a connection")  # noqa: B023
                server.publish(acts[start : start + 800])
                listen.wait_for(holds(path, acts[start + 799]), "the reposts")
            server.publish(acts[start + 800 : start + 1000])  # while nobody listens
            with path.open("a") as file:
                file.write('{"cascade":"at://did:plc:to')
        with Running(*command) as listen:
            listen.wait_for(holds(path, acts[-1]), "the last repost")
            assert listen.stop() == 0
            assert "gap" not in listen.said
    events = events_in(path)
    assert [event["user"] for event in events if "root" not in event] == [act.user for act in acts]
    assert [event["cascade"] for event in events if "root" in event] == [*dict.fromkeys(a.post for a in acts)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_ends_it_with_0_and_the_next_run_repeats_no_repost(number, tmp_path):
    acts, path = list(islice(reposts(), 200)), tmp_path / "out.jsonl"
    with Jetstream(2) as server, path.open("wb") as output:
        for part in acts[:100], [b"oops", *acts[100:]]:
            server.publish(part)
            flags = "--state", tmp_path / "state", "--rejects", tmp_path / "bad"
            with Running("listen", f"{server.url}?cursor={FIRST_SEQ}", *flags, stdout=output) as listen:
                listen.wait_for(holds(path, part[-1]), "the reposts")
                assert listen.stop(number) == 0
                said = listen.said
    assert [event["user"] for event in events_in(path) if "root" not in event] == [act.user for act in acts]
    assert "read 102 frames = 100 reposts + 1 repeats + 0 skipped + 1 rejected" in said
    assert (tmp_path / "bad").read_text() == "oops\n"


def test_a_reader_that_is_stuck_cannot_keep_it_from_stopping_or_move_its_place(tmp_path):
    acts, path = list(islice(reposts(), 3000)), tmp_path / "rest.jsonl"
    with Jetstream(1) as server:
        server.publish(acts)
        command = "listen", f"{server.url}?cursor={FIRST_SEQ}", "--state", tmp_path / "state"
        with Running(*command, stdout=subprocess.PIPE) as listen:
            first = listen.process.stdout.readline()
            assert listen.stop() == 0
            given = [json.loads(line) for line in [first, *listen.process.stdout] if line.endswith(b"\n")]
        with Running(*command, "--to", path) as listen:
            listen.wait_for(holds(path, acts[-1]), "the last repost")
    assert len(given) < len(acts)
    assert {event["user"] for event in given + events_in(path)} >= {act.user for act in acts}


def test_an_account_that_is_deleted_later_is_listed_and_readers_drop_its_handle(tmp_path):
    acts, path, listing = (
        list(islice(reposts(), 2)),
        tmp_path / "events.jsonl",
        tmp_path / "events.jsonl.deleted",
    )
    with Jetstream(1) as server:
        server.publish([*(Identity(act.time_us, act.user, "someone.test") for act in acts), *acts])
        with Running("listen", f"{server.url}?cursor={FIRST_SEQ}", "--to", path) as listen:
            listen.wait_for(holds(path, acts[1]), "the reposts")
            server.publish([Account(acts[1].time_us, acts[0].user)])
            listen.wait_for(lambda: listing.exists() and listing.read_text(), "the list")
    assert listing.read_text() == f"{acts[0].user}\n"
    names = {event.user: event.name for event in streamcut.read_events(path) if not event.root}
    assert names == {acts[0].user: None, acts[1].user: "someone.test"}


def test_profiles_are_added_through_a_429(tmp_path):
    first, second = islice(reposts(), 2)
    again, path = second._replace(user=first.user, time_us=second.time_us + 1), tmp_path / "events.jsonl"
    with Jetstream(1, [Fault("busy")]) as server, ProfileService() as service:
        service.profiles[first.user] = {"handle": "bob.test", "followersCount": 7}
        service.refusals.append((429, {}))
        server.publish([first])
        with Running("listen", f"{server.url}?cursor=1", "--profiles", service.url, "--to", path) as listen:
            listen.wait_for(lambda: len(service.requests) == 2, "a second request")
            assert [event.get("name") for event in events_in(path)] == [None, None]
            server.publish([again])
            listen.wait_for(lambda: '"followers":7,"name":"bob.test"' in path.read_text(), "the profile")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ([], "it answers with a web page"),
        (["--to", "events.jsonl.gz"], "a kill would damage it"),
        (["--to", "missing/events.jsonl"], "cannot write missing/events.jsonl"),
        (["--to", "state/bookmark.json", "--state", "state"], "a file of their own"),
        (["--to", "kafka://127.0.0.1:1"], "names no topic"),
        (["--profiles", "ws://127.0.0.1:1/subscribe"], "put it before --profiles"),
    ],
)
def test_a_wrong_call_exits_with_2(flags, complaint, tmp_path):
    with Jetstream(2) as server:
        url = f"ws://{server.host}/subscribe"
        with Running("listen", url, *flags, cwd=tmp_path) as listen:
            assert listen.process.wait(60) == 2
            assert complaint in listen.said
