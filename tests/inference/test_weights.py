import json
from pathlib import Path

import pytest

from streamcut import Engine, InputError
from streamcut.inference.weights import SHIPPED, Weights
from tests.streams import run, star

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "w.json").write_text((FIXTURES / "weights-v1-infercut.json").read_text(), encoding)
    stats = Engine(model="infercut", weights=tmp_path / "w.json").stats()
    assert (stats.lambda_, stats.beta) == pytest.approx((2e-6, 0.03))


def test_version_1_of_the_network_scores_as_it_did():
    # Its only path runs from the input "is the root" to a score of log 3.
    records = run(star(4), weights=FIXTURES / "weights-v1-plus.json")
    assert [record.probability for record in records] == pytest.approx([1, 3 / 4, 3 / 5], abs=1e-4)


def test_version_2_finds_its_inputs_by_name():
    # The same path, from the second of its two candidate inputs.
    records = run(star(4), weights=FIXTURES / "weights-v2-plus.json")
    assert [record.probability for record in records] == pytest.approx([1, 3 / 4, 3 / 5], abs=1e-4)


def test_version_3_may_have_narrow_layers():
    # The same path again, through layers of one unit.
    records = run(star(4), weights=FIXTURES / "weights-v3-plus.json")
    assert [record.probability for record in records] == pytest.approx([1, 3 / 4, 3 / 5], abs=1e-4)


def test_version_1_is_saved_as_it_was(tmp_path):
    Weights.load(FIXTURES / "weights-v1-plus.json").save(tmp_path / "w.json")
    saved = json.loads((tmp_path / "w.json").read_text())
    assert saved["version"] == 1 and not {"inputs", "hub_rule"} & saved.keys()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "newer streamcut"),
        ({"version": 1}, "from version 2"),
        (
            {"inputs": {"candidate_1": [], "repost_1": ["mood"], "pair_1": []}},
            "'mood', an input that needs a newer",
        ),
        ({"format": "other"}, "not weights"),
        ({"lambda": 0}, "lambda"),
        ({"output": [1]}, "shapes"),
        ({"layers": {"pair_1": {"weights": [[1], [1, 2]], "bias": []}}}, "not weights"),
        ({"model": "infercut"}, "for the model infercut,"),
    ],
)
def test_wrong_weights_are_refused_with_the_cause(tmp_path, change, cause):
    (tmp_path / "w.json").write_text(json.dumps(json.loads(SHIPPED.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        Engine(weights=tmp_path / "w.json")


@pytest.mark.parametrize("data", [b"", b"\x80\x04K\x01.", b"[" * 100_000, b"3"])
def test_other_files_are_refused(tmp_path, data):
    (tmp_path / "w").write_bytes(data)
    with pytest.raises(InputError, match="not weights"):
        Weights.load(tmp_path / "w")
