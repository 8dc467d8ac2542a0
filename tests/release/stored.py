"""Store everything that a user can store, beside what the release itself then makes of it.

Each release's archive was made from a checkout of that release, as below. Never make one again.

    cd RELEASE && PYTHONPATH=. python HERE/stored.py HERE/stored-VERSION.tar.xz
"""

import shutil
import sys
import tarfile
import tempfile
from contextlib import chdir, suppress
from itertools import islice
from pathlib import Path
from random import Random
from unittest import mock

import click
import msgspec

from streamcut import Engine
from streamcut.cli.main import cli
from streamcut.inference.weights import to_weights

WINDOW = 10


def command(*arguments):
    cli.main(list(map(str, arguments)), standalone_mode=False)


def write(name, items):
    Path(name).write_bytes(msgspec.json.Encoder().encode_lines(items))


def finish(engine, events):
    return engine.push_many(events) + engine.flush()


def invent_events():
    """Return ten cascades among 300 users, in which accounts with more followers are reposted more."""
    random, events = Random(0), []
    followers = {f"u{number}": int(10 * random.paretovariate(0.7)) for number in range(300)}
    for number in range(10):
        users, time = random.sample(list(followers), 90), 1_600_000_000 + 900 * number
        for place, user in enumerate(users):
            event = {"cascade": f"c{number}", "user": user, "time": time, "followers": followers[user]}
            if place:
                (event["parent"],) = random.choices(
                    users[:place], [followers[each] for each in users[:place]]
                )
            events.append(event if place else event | {"root": True})
            time += random.randint(1, 5 * place + 5)
    return sorted(events, key=lambda event: event["time"])


def store_events():
    """Return two days of events. Two parents in three are hidden, and each post has the platform's count."""
    write("labelled.jsonl", events := invent_events())
    Path("follows.csv").write_text(
        "".join(f"{e['user']},{e['parent']}\n" for e in events[::2] if "parent" in e)
    )
    for number, event in enumerate(events):
        if event.get("root"):
            event["platform_reposts"] = sum(other["cascade"] == event["cascade"] for other in events) - 1
        elif number % 3:
            del event["parent"]
    write("first.jsonl", events[:600])
    write("second.jsonl", events[600:])
    return events[:600], events[600:]


def store_models(events):
    command("graph", "follows.csv", "--follows", "-o", "follows.graph")
    command("fit", "labelled.jsonl", "--model", "infercut", "-o", "infercut.json")
    to_weights(None, "infercut-plus").save("infercut-plus.json")
    write("unlabelled.jsonl", unlabelled := [event | {"parent": None} for event in events])
    for model in "infercut", "infercut-plus":
        engine = Engine(model=model, weights=f"{model}.json", graph="follows.graph", learn=False)
        write(f"{model}.records", finish(engine, unlabelled))


def store_engines(first, second):
    for model in "infercut", "infercut-plus":
        engine = Engine(model=model, window=WINDOW, lateness=600, draws=1, graph="follows.graph")
        engine.push_many(first)
        engine.save(f"{model}.state")
        Path(f"{model}.stats").write_bytes(msgspec.json.encode(engine.stats()))
        write(f"{model}.continued", finish(engine, second))


def store_runs():
    """Leave the folder of a finished run, and that of one which was stopped before its last windows."""
    flags = "--window", WINDOW, "--state"
    command("run", "first.jsonl", "-o", "first.records", *flags, "finished")
    command("run", "second.jsonl", "-o", "second.records", *flags, shutil.copytree("finished", "copy"))
    shutil.rmtree("copy")
    if hasattr(Engine, "flush_to_json"):  # tests/fixtures/run-v1 is such a folder of 0.1.0
        stop = mock.patch.object(Engine, "flush_to_json", side_effect=InterruptedError)
        at_once = mock.patch("streamcut.engine.checkpoints.LEAST_INTERVAL", 0)
        always = mock.patch("streamcut.engine.checkpoints.SAVING_SHARE", float("inf"))
        with stop, at_once, always, suppress(SystemExit):
            command("run", "first.jsonl", "-o", "unused", *flags, "stopped")


def store_listener(version):
    from replay.mocks.bluesky import reposts
    from replay.mocks.jetstream import FIRST_SEQ, Jetstream
    from tests.commands import Running

    acts, path = list(islice(reposts(), 50)), Path(f"heard-{version}.jsonl")
    with Jetstream(version) as server:
        server.publish(acts)
        flags, last = ("--to", path, "--state", f"place-{version}"), f'"user":"{acts[-1].user}"'
        with Running("listen", f"{server.url}?cursor={FIRST_SEQ}", *flags) as listen:
            listen.wait_for(lambda: path.exists() and last in path.read_text(), "the last repost")
            listen.stop()
    bookmark = Path(f"place-{version}/bookmark.json")
    bookmark.write_text(bookmark.read_text().replace(str(Path.cwd()), "/data"))


def main(archive):
    with tempfile.TemporaryDirectory() as folder, tarfile.open(archive, "x:xz") as tar, chdir(folder):
        first, second = store_events()
        store_models(first + second)
        store_engines(first, second)
        store_runs()
        if "listen" in cli.list_commands(click.Context(cli)):
            store_listener(1)
            store_listener(2)
        for name in "labelled.jsonl", "follows.csv":
            Path(name).unlink()
        tar.add(".", filter=lambda entry: entry.replace(uname="", gname="", mtime=0, deep=False))


if __name__ == "__main__":
    main(sys.argv[1])
