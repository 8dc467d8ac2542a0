import json

from click.testing import CliRunner

from streamcut.cli.main import cli
from tests.reports.samples import as_lines, hostile, inferred, observed, origin, story


def measure(records, *arguments):
    return CliRunner().invoke(cli, ["measure", "-", *arguments], input=as_lines(records))


def test_text_gives_intervals_only_where_there_is_doubt():
    header, big, small = measure(story()).stdout.splitlines()
    assert " ".join(header.split()).startswith("cascade root size observed inferred assumed depth [platform]")
    assert big.split()[7:9] == ["(2-3)", "[1]"]
    assert " ".join(small.split()) == "small zoe 3 2 0 0 2 [1] 1.5 [1] 1 [2] 1.33 [1.33]"


def test_text_is_cut_at_twenty_rows_and_says_so_but_data_is_not():
    records = [observed(f"u{n}", "root") for n in range(30)]
    text = measure(records, "--by", "user")
    assert len(text.stdout.splitlines()) == 21 and "the first 20 of 31 rows" in text.stderr
    assert len(measure(records, "--by", "user", "--limit", "0").stdout.splitlines()) == 32
    assert len(measure(records, "--by", "user", "--format", "csv").stdout.splitlines()) == 32


def test_the_adopters_of_one_cascade_come_by_rank():
    lines = measure(story(), "--by", "adopter", "--cascade", "small", "--format", "jsonl").stdout.splitlines()
    assert [(row["user"], row["rank"]) for row in map(json.loads, lines)] == [
        ("zoe", 1),
        ("yan", 2),
        ("bob", 3),
    ]


def test_ids_cannot_steer_the_terminal():
    lines = measure(hostile(), "--by", "adopter").stdout.splitlines()
    assert len(lines) == 6 and all(line.isprintable() for line in lines)


def users(*arguments):
    lines = measure(story(), "--by", "user", "--format", "jsonl", *arguments).stdout.splitlines()
    return [json.loads(line)["user"] for line in lines]


def test_any_column_sorts_the_rows_before_they_are_cut():
    assert users("--sort", "carried", "--limit", "3") == ["bob", "yan", "cy"]
    assert users("--sort", "rank") == users()
    assert users("--sort", "user", "--reverse") == sorted(users(), reverse=True)
    result = measure(story(), "--sort", "carried")
    assert result.exit_code == 2 and "the columns of this table are cascade, root" in result.stderr


def test_the_cautions_of_the_page_go_to_stderr():
    result = measure([origin("first"), inferred("b", {"first": 0.5}, 1, unseen=0.5)])
    assert "(unknown)" in result.stdout and "first" not in result.stdout
    for gist in "is a guess", "reposts are missing", "author is unknown", "no reposter stands out":
        assert gist in result.stderr


def test_groups_are_printed_with_their_intervals(tmp_path):
    (tmp_path / "groups.csv").write_text("cascade,group\nbig,a\nsmall,b\n")
    result = measure(story(), "--by", "group", "--groups", str(tmp_path / "groups.csv"))
    assert result.stdout.splitlines()[1].split()[:2] == ["a", "1"] and "(2-3)" in result.stdout
    assert "do not overlap" in result.stderr and "rests on inferred parents" in result.stderr
    assert "--by group needs --groups FILE" in measure(story(), "--by", "group").stderr
