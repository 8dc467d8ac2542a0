import runpy
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["program_0_1_0.py", "program_0_2_0.py"])
def test_a_program_written_against_a_release_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).with_name(name)), run_name="__main__")
    assert (tmp_path / "report.html").exists()
