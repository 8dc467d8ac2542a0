"""The examples of the manual run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from streamcut.evaluation.simulator import simulate
from streamcut.records import encode_records
from tests.streams import hidden, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These need a broker, a download or minutes of training. Other tests cover their commands.
NOT_HERE = re.compile(r"kafka|serve|git clone|tasks\.py|pip install|replay\.|streamcut (fit|evaluate)|posts/")


# These never end, and some would reach Bluesky itself.
LIVE = re.compile(r"streamcut (listen|watch)|--live")


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        if page.stem != "tutorial"  # its steps build on each other, so it has a test of its own
        for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S))
        if language == "python" or not (NOT_HERE.search(code) or LIVE.search(code))
    ]


@pytest.fixture
def execute(tmp_path):
    """Run a command among the files that the examples name."""
    events, follows = simulate(cascades=8, users=2000)
    for name in "events.jsonl", "reposts.jsonl":
        (tmp_path / name).write_bytes(encode_records(events))
    (tmp_path / "records.jsonl").write_bytes(encode_records(run(hidden(events))))
    (tmp_path / "reposts.csv").write_text("cascade,who,time\nc1,ann,2024-05-01 10:00\n")
    (tmp_path / "follows.csv").write_text("".join(f"u{a},u{b}\n" for a, b in follows.tolist()))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def execute(*command):
        env = os.environ | {"PATH": path}
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)

    return execute


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples(execute, code):
    done = execute(sys.executable, "-c", code)
    assert (done.returncode, done.stderr) == (0, "")
    assert bool(done.stdout) == ("asyncio.run" in code)


@pytest.mark.parametrize("code", blocks("sh"))
def test_shell_examples(execute, code):
    done = execute("bash", "-eo", "pipefail", "-c", code)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_demo_beats_the_baseline_and_writes_a_report(execute, tmp_path):
    done = execute("streamcut", "demo", "--cascades", "60")
    shares = {name: float(share) for name, share in re.findall(r"^(\S.*?) +([\d.]+)%", done.stdout, re.M)}
    assert "Simulated" in done.stdout and shares["infercut-plus"] > next(iter(shares.values()))
    assert "Simulated data" in (tmp_path / "streamcut-demo.html").read_text("utf-8")
