"""`report`, `measure` and `export` take events as well as records."""

import gzip
import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from streamcut.cli.main import cli
from tests.reports.samples import HANDLES, TEXTS, as_lines, posts, records_of, save, story

CASES = Path(__file__).parents[1] / "sources" / "cases"
MADE_WITH = r"were inferred (by the model|in an earlier run).*?Accounts|<dt>Weights</dt>.*?<dt>S(tated|eed)"
DARK = [{key: value for key, value in event.items() if key != "parent"} for event in posts()]


def streamcut(*arguments, **options):
    return CliRunner().invoke(cli, list(map(str, arguments)), **options)


def results(output):
    """Leave out what a page says of the engine's weights and settings, which records do not hold."""
    return re.sub(MADE_WITH, "", output, flags=re.S)


@pytest.fixture
def events(tmp_path):
    return save(DARK, tmp_path, "events.jsonl")


@pytest.mark.parametrize("command", [["report", "-o", "-"], ["measure"], ["export", "--format", "gexf"]])
def test_one_command_gives_what_two_give(command, events, tmp_path):
    records, flags = tmp_path / "records.jsonl", ["--coverage", 0.5]
    assert streamcut("run", events, "-o", records, "--top", 2, *flags).exit_code == 0
    direct = streamcut(*command, events, "--top", 2, *flags)
    assert direct.exit_code == 0 and "coverage of 50%" in direct.stderr
    assert HANDLES["901"] in direct.stdout and TEXTS["arabic"] in direct.stdout
    assert results(direct.stdout) == results(streamcut(*command, records, "--events", events, *flags).stdout)


def test_draws_are_said_to_change_nothing(events):
    result = streamcut("measure", events, "--draws", 50)
    assert "--draws has no effect" in result.stderr and result.stdout == streamcut("measure", events).stdout


def test_an_export_from_x_names_its_people_and_posts_with_no_flag():
    page = streamcut("report", CASES / "twarc2_csv.csv", "-o", "-").stdout
    for cell in "acct101", "made-up words", "https://x.com/i/status/1366327349867446273":
        assert f'"{cell}"' in page


def test_a_recording_of_a_live_stream_is_known_to_have_begun_late(tmp_path):
    capture, records = CASES / "jetstream_root_time.jsonl", tmp_path / "records.jsonl"
    streamcut("run", capture, "-o", records)
    page = streamcut("report", capture, "-o", "-").stdout
    assert "which began before the recording did, at 2021-03-01 10:0" in page
    assert results(page) == results(streamcut("report", records, "--events", capture, "-o", "-").stdout)


def test_a_stream_of_events_is_put_in_order(events):
    backwards = gzip.compress((as_lines(DARK[::-1]) + "oops\n").encode())
    result = streamcut("measure", "-", "--format", "jsonl", input=backwards)
    assert [(row["root"], row["inferred"]) for row in map(json.loads, result.stdout.splitlines())] == [
        ("901", 4),
        ("902", 3),
        ("904", 2),
    ]
    assert "rejected stdin, line 13" in result.stderr


def test_the_page_says_what_the_input_lost():
    result = streamcut("report", "-", "-o", "-", input=as_lines([*DARK, DARK[-1]]) + "oops\n")
    assert "Left out 1 unreadable line of the input" in result.stdout
    assert "Left out 1 repost by an account already in its cascade" in result.stdout


@pytest.mark.parametrize(
    "command",
    [
        ["report", "-o", "-", "--format"],
        ["report", "-o", "-", "--input-format"],
        ["export", "--input-format"],
    ],
)
def test_the_reading_flags_work(command):
    table = "thread,who,at\nthe-thread,ann,1\nthe-thread,bob,2\n"
    result = streamcut(*command, "csv", "-", "--columns", "cascade=thread,user=who,time=at", input=table)
    assert result.exit_code == 0 and "the-thread" in result.stdout


def test_pseudonyms_also_hide_the_file_and_its_bad_lines(events, tmp_path):
    records = save([*records_of(posts()), {"source": "secret"}], tmp_path, "secret.jsonl")
    result = streamcut("report", records, "--events", events, "--pseudonyms", "-o", "-")
    assert "Left out 1 unreadable line." in result.stdout and "cascade-3" in result.stdout
    assert "secret" not in result.stdout and "小明" not in result.stdout


def test_events_of_other_cascades_are_pointed_out(events, tmp_path):
    assert "no handle or post" in streamcut("measure", save(story(), tmp_path), "--events", events).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("records.jsonl events.jsonl", "records.jsonl holds records, and events.jsonl does not"),
        ("events.jsonl --events events.jsonl", "--events goes with records"),
        ("records.jsonl --model infercut", "--model applies to events"),
        ("records.jsonl --timezone UTC", "--timezone applies to events"),
        ("records.jsonl --events events.jsonl -o events.jsonl", "it is also an input"),
        ("events.jsonl -o missing/page.html", "folder is missing"),
        ("records.jsonl --events missing.jsonl", "cannot read missing.jsonl"),
        ("- --events -", "only once"),
    ],
)
def test_a_wrong_call_is_refused(arguments, message, events, tmp_path, monkeypatch):
    monkeypatch.chdir(save(story(), tmp_path).parent)
    result = streamcut("report", *arguments.split())
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_the_guesses_in_an_export_never_pass_for_observed_parents(name, events, tmp_path):
    assert streamcut("export", events, "-o", tmp_path / name).exit_code == 0
    result = streamcut("measure", tmp_path / name)
    assert result.exit_code == 2 and "is an export" in result.stderr
