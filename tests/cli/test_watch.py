import json
import signal
import socket
import subprocess
import sys
from itertools import islice
from urllib.request import ProxyHandler, build_opener

import pytest
from click.testing import CliRunner

from replay.mocks.bluesky import reposts
from replay.mocks.jetstream import FIRST_SEQ, Fault, Jetstream
from streamcut.cli.main import cli
from tests.commands import Running


def view_when(command, condition):
    def view():
        with build_opener(ProxyHandler({})).open(f"{command.page_url()}view") as answer:
            return (view := json.load(answer))["stats"] and condition(view) and view

    return command.wait_for(view, "the view")


def test_jetstream_is_watched_through_a_break_until_ctrl_c(tmp_path):
    with Jetstream(2, [Fault("drop", 200)]) as server:
        server.publish([*islice(reposts(), 500), b"oops"])
        with Running("watch", f"{server.url}?cursor={FIRST_SEQ}", "--rejects", tmp_path / "bad") as watch:
            view = view_when(watch, lambda view: view["stats"]["records"] == 500 and view["warnings"])
            assert watch.page_url().startswith("http://127.0.0.1:")
            assert watch.stop(signal.SIGINT) == 0
    assert (view["state"], view["stats"]["duplicates"]) == ("live", 0)
    assert (tmp_path / "bad").read_text() == "oops\n"


def test_a_recording_is_played_and_its_page_stays_up(tmp_path):
    (path := tmp_path / "reposts.csv").write_text(
        "cascade,who,time\nc,bob,70\nc,ann,10\nc,cy,130\nc,di,never\n"
    )
    flags = "--columns", "user=who", "--speed", 600, "--port", 0, "--rejects", tmp_path / "bad"
    with Running("watch", path, *flags) as watch:
        view = view_when(watch, lambda view: view["state"] == "ended")
        assert watch.stop() == 0
    assert [(cascade["root"], cascade["reposts"]) for cascade in view["cascades"]] == [("ann", 2)]
    assert view["warnings"] == ["Entries that could not be read: 1."]
    assert view["playback"] == {"speed": 600, "played": 3, "events": 3, "first": 10, "last": 130}
    assert view["title"] == "reposts.csv" and "c,di,never" in (tmp_path / "bad").read_text()


@pytest.mark.parametrize("content", ["", "just some words\n"])
def test_an_unusable_file_is_refused_before_any_address_is_printed(tmp_path, content):
    (path := tmp_path / "input.txt").write_text(content)
    result = CliRunner().invoke(cli, ["watch", str(path), "--port", "0"])
    assert result.exit_code == 2 and "input.txt" in result.stderr and "http://" not in result.stderr


def test_the_page_of_an_empty_pipe_stays_up_to_say_why_it_ended():
    with Running("watch", "-", "--port", 0, stdin=subprocess.DEVNULL) as watch:
        view = view_when(watch, lambda view: view["state"] == "ended")
        assert watch.stop() == 2
        assert view["error"] in watch.said
    assert "it is empty" in view["warnings"][0]


def test_the_live_demo_says_that_it_is_simulated(tmp_path):
    with Running("demo", "--live", "--cascades", 20, "--port", 0, cwd=tmp_path) as demo:
        view = view_when(demo, lambda view: view["stats"]["observed"] and view["stats"]["inferred"])
        assert demo.stop() == 0
    assert "Simulated" in view["note"] and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["ws://{host}/subscribe", "--port", "0"], "it answers with a web page"),
        (["http://{host}/subscribe"], "expected wss://"),
        (["{url}", "--speed", "2"], "goes alone"),
        (["missing.jsonl"], "cannot read missing.jsonl"),
        (["-", "--speed", "nan"], "speed"),
        (["-", "--profiles", "http://{host}"], "needs a Jetstream address"),
        (["-", "--port", "{busy}"], "address already in use"),
    ],
)
def test_a_wrong_call_exits_with_2(flags, complaint):
    with Jetstream(2) as server, socket.create_server(("127.0.0.1", 0)) as busy:
        flags = [flag.format(host=server.host, url=server.url, busy=busy.getsockname()[1]) for flag in flags]
        with Running("watch", *flags, stdin=subprocess.DEVNULL) as watch:
            assert watch.process.wait(300) == 2
            assert complaint in watch.said


def test_the_engine_and_its_commands_load_no_web_library():
    code = (
        "import sys, streamcut, streamcut.cli.run, streamcut.cli.watch, streamcut.cli.demo;"
        "streamcut.Engine, streamcut.read_events;"
        "print(*{'aiohttp', 'websockets'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
