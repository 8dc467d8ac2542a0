import csv

import networkx as nx
import pytest
from click.testing import CliRunner

from streamcut.cli.main import cli
from tests.reports.samples import as_lines, story


def export(*arguments, records=None):
    lines = as_lines(story() if records is None else records)
    return CliRunner().invoke(cli, ["export", "-", *map(str, arguments)], input=lines)


def test_csv_goes_to_stdout_with_a_warning_about_best_guesses():
    result = export("--cascade", "big")
    parents = {row["user"]: row["parent"] for row in csv.DictReader(result.stdout.splitlines())}
    assert parents == {"ann": "", "bob": "ann", "cy": "bob", "dee": "bob", "eve": "cy"}
    assert "--tree sampled" in result.stderr
    assert "--tree sampled" not in export("--tree", "sampled").stderr


def test_the_name_decides_the_format(tmp_path):
    assert export("-o", tmp_path / "trees.GraphML.gz").exit_code == 0
    assert nx.read_graphml(tmp_path / "trees.GraphML.gz").size() == 6


@pytest.mark.parametrize("format", ["csv", "parquet", "jsonl", "graphml", "gexf"])
def test_no_records_are_no_error(format):
    result = export("--format", format, records=[])
    assert result.exit_code == 0 and "wrote 0 " in result.stderr


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [("out.xlsx", [], "cannot tell the format"), ("out.gexf", ["--by", "user"], "holds trees")],
)
def test_a_wrong_call_exits_with_2(tmp_path, name, flags, message):
    result = export("-o", tmp_path / name, *flags)
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--by cascade --tree sampled", "--tree has no effect with --by cascade"),
        ("--by pair --seed 3", "--seed has no effect with --by pair"),
        ("--by user --groups unread.csv", "--groups has no effect with --by user"),
    ],
)
def test_a_flag_without_effect_is_said_to_have_none(flags, message):
    result, without = export(*flags.split()), export(*flags.split()[:2])
    assert message in result.stderr and "no effect" not in without.stderr
    assert result.stdout == without.stdout
