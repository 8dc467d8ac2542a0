"""The recipes of CONTRIBUTING.md fit the code as it is."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from streamcut import read_events
from streamcut.sources.tables import roles
from streamcut.sources.tables.layouts import Layout

ROOT = Path(__file__).parents[1]
TEXT = (ROOT / "CONTRIBUTING.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TEXT, re.S)


def test_a_new_format_takes_one_file_and_one_list(tmp_path):
    shutil.copytree(ROOT / "streamcut", tmp_path / "streamcut")  # the working folder's copy is the one run
    formats = tmp_path / "streamcut/sources/formats"
    (formats / "sharelog.py").write_text(blocks("python")[0])
    listing = formats / "__init__.py"
    listing.write_text(listing.read_text().replace('"csv",', '"sharelog", "csv",'))
    (tmp_path / "shares.log").write_text(blocks("text")[0] + "[never] di shared p1\n")
    command = [sys.executable, "-m", "streamcut", "replay", "shares.log"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert list(map(json.loads, done.stdout.splitlines())) == [
        {"cascade": "p1", "user": "ann", "time": 1714557600, "root": True},
        {"cascade": "p1", "user": "bob", "time": 1714557720},
        {"cascade": "p1", "user": "cy", "time": 1714557900, "parent": "bob"},
    ]
    assert "shares.log, line 4" in done.stderr


def test_a_tools_export_takes_one_entry(tmp_path, monkeypatch):
    exec(blocks("py")[0], declared := {"Layout": Layout})
    monkeypatch.setattr(roles, "LAYOUTS", declared["LAYOUTS"])
    (tmp_path / "shares.csv").write_text(blocks("csv")[0])
    events = read_events(tmp_path / "shares.csv", format="csv")
    assert [(event.cascade, event.user, event.time, event.root) for event in events] == [
        ("1", "ann", 1714557720, True),
        ("1", "bob", 1714557720, False),
    ]


def test_the_files_that_it_names_exist():
    named = set(re.findall(r"`([\w/]+(?:\.py|/))`", TEXT)) - {"streamcut/sources/formats/sharelog.py"}
    paths = [path for top in ("streamcut", "tests", "replay") for path in (ROOT / top).rglob("*")]
    known = [path.as_posix() + "/" * path.is_dir() for path in paths]
    assert named and not [name for name in named if not any(path.endswith(f"/{name}") for path in known)]
