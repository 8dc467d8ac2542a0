import msgspec
import pytest
from click.testing import CliRunner

from streamcut.cli.main import cli
from streamcut.evaluation.simulator import simulate
from streamcut.fitting.holdout import is_held_out
from streamcut.fitting.paper import fit_infercut
from streamcut.inference.network import PAIR
from streamcut.inference.weights import Weights

EVENTS = simulate(cascades=30, users=4000).events


@pytest.fixture
def fit(tmp_path):
    def run(*flags, events=EVENTS):
        (tmp_path / "in.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(events))
        return CliRunner().invoke(cli, ["fit", str(tmp_path / "in.jsonl"), "-o", str(tmp_path / "w"), *flags])

    return run


def test_infercut_is_fitted_on_all_but_the_held_out_and_run_takes_it(fit, tmp_path):
    assert not fit(
        "--model", "infercut", "-n", "50", "-m", "2", "--holdout", "0.3", "--credit", "Ours"
    ).exit_code
    found = Weights.load(tmp_path / "w")
    expected = fit_infercut([event for event in EVENTS if not is_held_out(event.cascade)], n=50, m=2)
    assert (found.lambda_, found.beta, found.credit) == (expected.lambda_, expected.beta, "Ours")
    assert found.lambda_ != fit_infercut(EVENTS, n=50).lambda_
    run = ["run", str(tmp_path / "in.jsonl"), "--model", "infercut", "--weights", str(tmp_path / "w")]
    assert len(CliRunner().invoke(cli, run).stdout.splitlines()) == len(EVENTS) - 30


def test_an_ablated_fit_gives_the_input_no_weight(fit, tmp_path):
    result = fit("--examples", "1000", "--epochs", "1", "--without", "motifs", "--holdout", "0.3")
    assert "add --from-scratch" in result.stderr
    rows = Weights.load(tmp_path / "w").layers["pair_1"].weights
    assert not any(row[PAIR.motifs] for row in rows) and any(row[PAIR.exposure] for row in rows)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-n", "5"], "-n does not apply to --model infercut-plus"),
        (["--model", "infercut", "--epochs", "2"], "--epochs does not apply"),
        (["--model", "infercut", "-n", "nan"], "positive numbers"),
        (["--holdout", "nan"], "holdout"),
        (["-o", "."], "it is a folder"),
    ],
)
def test_a_wrong_call_is_refused(fit, flags, message):
    result = fit(*flags)
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("model", ["infercut", "infercut-plus"])
def test_unlabelled_data_is_refused(fit, tmp_path, model):
    result = fit("--model", model, events=[msgspec.structs.replace(event, parent=None) for event in EVENTS])
    assert result.exit_code == 2 and "observed parent" in result.stderr and not (tmp_path / "w").exists()
