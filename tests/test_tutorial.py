"""The tutorial's steps run in order as they are written, and its own assertions hold."""

import re
import shlex
from pathlib import Path

import networkx as nx
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from streamcut.cli.main import cli

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(UserWarning, match="rests on inferred parents"):
        for language, code in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.S):
            if language == "python":
                exec(code, {})
                continue
            for line in code.splitlines():
                result = CliRunner().invoke(cli, shlex.split(line)[1:])
                assert result.exit_code == 0, (line, result.output)
    right, named = map(int, re.search(r"(\d+) of the (\d+) reposters", capsys.readouterr().out).groups())
    assert right > named / 2
    assert set(pq.read_table("cascades.parquet")["group"].to_pylist()) == {"news", "rumour"}
    assert nx.read_gexf("rumours.gexf").size() > 0
    assert "A piece of" in Path("report.html").read_text("utf-8")
    assert "A piece of" not in Path("shared.html").read_text("utf-8")
