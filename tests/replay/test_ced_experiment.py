import json
from datetime import datetime
from itertools import groupby

from click.testing import CliRunner

from replay.experiments import ced as ced_experiment
from streamcut.evaluation.simulator import simulate
from streamcut.fitting.holdout import is_held_out
from streamcut.inference.weights import Weights, to_weights
from streamcut.sources.platforms.weibo import BEIJING


def write_clone(clone, events):
    """Lay out simulated cascades as the CED repository does, with its other data set beside them."""
    posts, lists = clone / "CED_Dataset/original-microblog", clone / "CED_Dataset/rumor-repost"
    posts.mkdir(parents=True)
    lists.mkdir()
    (clone / "rumors_v170613.json").write_text('{"title": "unrelated"}\n')
    by_cascade = groupby(sorted(events, key=lambda event: event.cascade), lambda event: event.cascade)
    for number, (cascade, (root, *reposts)) in enumerate(by_cascade):
        name = f"{number}_{cascade}_{root.user}.json"
        (posts / name).write_text(json.dumps({"time": root.time, "user": {"followers": root.followers}}))
        entries = [
            {
                "uid": event.user,
                "mid": f"m{event.user}",
                "parent": "" if event.parent == root.user else f"m{event.parent}",
                "date": f"{datetime.fromtimestamp(event.time, BEIJING):%Y-%m-%d %H:%M:%S}",
            }
            for event in reversed(reposts)
        ]
        (lists / name).write_text(json.dumps(entries))


def run(*arguments):
    return CliRunner().invoke(ced_experiment.main, list(map(str, arguments)))


def test_both_models_are_fitted_and_scored_on_a_clone(tmp_path):
    events = simulate(cascades=100, seed=3).events
    write_clone(tmp_path / "clone", events)
    assert not run(tmp_path / "clone", "-o", tmp_path, "--examples", 1000).exit_code
    found = json.loads((tmp_path / "ced.json").read_text())
    assert found["events"] == len(events)
    assert list(found["tables"]) == ["cut", "centralities", "sensitivity", "partial", "blind"]
    scored = [event for event in events if event.parent and is_held_out(event.cascade, 0.25)]
    assert found["tables"]["blind"]["reposts"] == len(scored)
    assert Weights.load(tmp_path / "infercut-plus.json").layers != to_weights(None, "infercut-plus").layers
    assert not any("shipped" in note for note in found["notes"])


def test_another_folder_is_refused(tmp_path):
    assert "not a clone of the CED data" in run(tmp_path, "-o", tmp_path / "out").stderr
