import json
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from replay.experiments import accuracy
from replay.experiments.conditions import other_counts
from streamcut.evaluation import protocols
from streamcut.evaluation.simulator import simulate
from streamcut.evaluation.trial import Trial
from streamcut.evaluation.view import TrialView
from streamcut.fitting.holdout import is_held_out
from streamcut.inference.weights import SHIPPED

PAGE = Path(__file__).parents[2] / "docs/accuracy.md"
MARKED = re.compile(r"<!-- table: (\S+) -->\n(.*?)<!-- end -->", re.DOTALL)
NEW_YEAR = int(datetime(2015, 1, 1, tzinfo=UTC).timestamp())


@pytest.fixture(scope="module")
def events():
    """The year turns as the 51st cascade starts."""
    events = simulate(cascades=100, seed=3).events
    turn = [event.time for event in events if event.root][50]
    return [replace(event, time=event.time - turn + NEW_YEAR) for event in events]


@pytest.fixture
def page(tmp_path):
    return Path(shutil.copy(PAGE, tmp_path))


@pytest.fixture
def run(events, page, tmp_path):
    (source := tmp_path / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(events))

    def run(*flags):
        flags = source, "-o", tmp_path, "--weights", SHIPPED, "--page", page, *flags
        return CliRunner().invoke(accuracy.main, list(map(str, flags)), catch_exceptions=False)

    return run


def changed(page):
    old, new = (dict(MARKED.findall(each.read_text("utf-8"))) for each in (PAGE, page))
    return {name for name in old if new[name] != old[name]}


def tables(folder):
    return json.loads((folder / "real.json").read_text())["tables"]


def test_a_command_for_each_set_remakes_every_table_of_the_page(run, page, events, tmp_path):
    names = {name for name, _ in MARKED.findall(PAGE.read_text("utf-8"))}
    assert not run("--ablated", SHIPPED, "--simulated", 20).exit_code
    assert changed(page) == {name for name in names if not name.startswith("ma/")}
    # The same weights on both sides of an ablation must show no gain at all.
    assert set(tables(tmp_path)["partial, infercut-plus"]["rows"]["infercut-plus"]["gain"].values()) == {0}

    assert not run("--name", "ma", "--earlier", SHIPPED).exit_code
    old, new = PAGE.read_text("utf-8"), page.read_text("utf-8")
    assert changed(page) == names and "Not measured" not in new and MARKED.sub("", old) == MARKED.sub("", new)
    found = tables(tmp_path)
    simple = found["window"]["rows"]["always root"]["accuracy"]["value"]
    assert re.search(rf"six hours[^|]*\| [\d.]+ \| {simple:.3f} ", new) and page.with_suffix(".png").exists()
    assert found["counts"]["rows"]["all counts"] == found["dark"]["rows"]["infercut-plus"]
    assert found["counts"]["rows"]["no counts"]["top 3"] != found["counts"]["rows"]["all counts"]["top 3"]
    late = {e.cascade for e in events if e.root and e.time >= NEW_YEAR and is_held_out(e.cascade)}
    assert found["year"]["reposts"] == sum(not e.root and e.cascade in late for e in events)
    assert "infercut-plus, fitted before 2015" in found["year"]["rows"]


def test_parts_can_be_chosen(run, page):
    assert not run("--name", "ma", "--only", "thin,dark", "--skip", "dark").exit_code
    assert changed(page) == {"ma/thin"}
    assert "no part is left" in run("--name", "unknown").stderr
    assert "is not one of" in run("--only", "dark,dim").stderr


def test_exports_and_labels_have_a_row_for_each_condition(run, tmp_path):
    assert not run("--name", "other", "--only", "exports,labels").exit_code
    for part, names in ("exports", protocols.EXPORTS), ("labels", ["shown 1 0", "shown 0.76 0.07"]):
        rows = {line.split(" | ")[0][2:]: line for line in (tmp_path / f"{part}.md").read_text().splitlines()}
        for name in names:
            simple = tables(tmp_path)[name]["rows"]["always root"]["accuracy"]["value"]
            assert rows[name].split(" | ")[3].startswith(f"{simple:.3f}")


def test_each_condition_gives_the_model_the_counts_that_it_names(events):
    trial = Trial(events)
    (dark,) = protocols.dark(trial)
    given = {
        name: np.array([e.followers for e in TrialView(trial, dark._replace(followers=counts)).stream], float)
        for name, counts in other_counts(trial).items()
    }
    stream = TrialView(trial, dark).stream
    own, roots = np.array([e.followers for e in stream]), np.array([e.root for e in stream])
    assert (given["all counts"] == own).all() and (given["counts × 10"] == own * 10).all()
    assert given["counts × 0.1"] == pytest.approx(own / 10, abs=0.5)
    assert (np.isfinite(given["roots' counts only"]) == roots).all() and np.isnan(given["no counts"]).all()
    assert np.isnan(given["half the counts missing"]).mean() == pytest.approx(0.5, abs=0.05)
