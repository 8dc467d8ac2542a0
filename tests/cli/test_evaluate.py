import json
import zlib

import msgspec
import pytest
from click.testing import CliRunner

from streamcut.cli.main import cli
from streamcut.evaluation.simulator import follow_graph, simulate
from streamcut.inference.weights import Weights

EVENTS, FOLLOWS = simulate(cascades=40, seed=3)


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(EVENTS))
    follow_graph(FOLLOWS).save("g")
    Weights(model="infercut", lambda_=1e6).save("w")
    return lambda *flags: CliRunner().invoke(cli, ["evaluate", "in.jsonl", *flags])


def test_it_gives_a_table_json_and_a_plot(evaluate, tmp_path):
    text = evaluate("--graph", "g", "--json", "out.json", "--plot", "out.png").stdout
    found = json.loads((tmp_path / "out.json").read_text())
    assert found["version"] == 1
    assert list(found["tables"]) == ["cut", "partial", "via", "blind", "dark", "thin", "live"]
    assert all(len(table["rows"]) == 13 for table in found["tables"].values())

    roots = {event.cascade: event.user for event in EVENTS if event.root}
    scored = [event for event in EVENTS if event.parent and zlib.crc32(event.cascade.encode()) % 10 < 3]
    share = sum(event.parent == roots[event.cascade] for event in scored) / len(scored)
    estimate = found["tables"]["blind"]["rows"]["always root"]["accuracy"]
    assert estimate["low"] < estimate["value"] == pytest.approx(share, abs=1e-5)
    assert f"{len(scored):,} reposts" in text and f"{share:.3f} ±" in text and "shipped weights" in text
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_weights_go_to_their_own_model_and_the_seed_fixes_the_rest(evaluate):
    plain, given = (
        json.loads(evaluate("--protocol", "partial", "--json", "-", *flags).stdout)["tables"]["partial"][
            "rows"
        ]
        for flags in ([], ["--weights", "w"])
    )
    assert {method for method in plain if plain[method] != given[method]} == {
        "infercut",
        "infercut, no exposure",
    }


def test_exports_and_biased_labels_have_figures_of_their_own(evaluate):
    flags = "--protocol", "latest", "--shown", "0.76", "0.07", "--shown", "1", "1", "--json", "-"
    found = json.loads(evaluate(*flags, "--plot", "out.svg").stdout)
    assert list(found["tables"]) == ["latest", "shown 0.76 0.07"]
    assert "shown 1 1 is left out: no hidden parent is left to score." in found["notes"]
    latest, shown = (table["rows"]["infercut-plus"] for table in found["tables"].values())
    assert {"claimed", "unseen error", "sure and wrong per 1,000"} < set(latest)
    assert latest["true unseen"]["value"] > 0 and 0.5 < shown["depth / true"]["value"] < 2


def test_a_window_too_long_for_some_intervals_leaves_them_out(evaluate):
    text = evaluate("--protocol", "cut", "--window", "500", "--holdout", "1").stdout
    assert "interval 1" in text and "interval 3" not in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--shown", "76", "7"], "not in the range"),
        (["--shown", "nan", "0"], "from 0 to 1"),
        (["--plot", "out.txt"], "must end in"),
        (["--json", "in.jsonl"], "also an input"),
        (["--json", "w", "--weights", "w"], "another option names it"),
        (["--weights", "w", "--weights", "w"], "same model"),
        (["--weights", "g"], "not weights"),
        (["--graph", "w"], "not a history graph"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(evaluate, flags, message):
    result = evaluate(*flags)
    assert result.exit_code == 2 and message in result.stderr and "read " not in result.stderr
