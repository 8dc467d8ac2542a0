import json
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcut import Engine, Event, InputError
from streamcut.engine.snapshot import MAGIC
from streamcut.evaluation.simulator import simulate
from streamcut.inference.weights import Weights
from tests.streams import hidden, models, star, wild_streams

FIXTURES = Path(__file__).parents[1] / "fixtures"


def reborn(engine, **choices):
    other = Engine(**choices)
    other.restore(engine.snapshot())
    return other


@settings(max_examples=80)
@given(
    wild_streams,
    models,
    st.sampled_from([0, 50]),
    st.sampled_from([0.02, 700]),
    st.sets(st.integers(0, 60), max_size=3),
)
def test_a_restored_engine_goes_on_as_an_unbroken_one(events, model, lateness, state_mb, breaks):
    choices = {
        "model": model,
        "window": 3,
        "draws": 2,
        "lateness": lateness,
        "max_wait": 7,
        "state_mb": state_mb,
    }
    whole, broken = Engine(**choices), Engine(**choices)
    for index, event in enumerate(events):
        broken = reborn(broken, **choices) if index in breaks else broken
        assert broken.tick(index) + broken.push(event) == whole.tick(index) + whole.push(event)
    assert broken.flush() == whole.flush()
    assert broken.stats() == whole.stats()


def test_also_while_the_history_is_pruned_and_cascades_are_evicted():
    events = hidden(simulate(300, users=100_000).events, 0.8)
    whole, broken = Engine(state_mb=3), Engine(state_mb=3)
    for start in range(0, len(events), 5000):
        broken = reborn(broken, state_mb=3)
        assert broken.push_many(events[start : start + 5000]) == whole.push_many(events[start : start + 5000])
    assert whole.stats().evicted and whole.stats().history_edges < whole.stats().observed / 2


def test_the_budget_may_change():
    events, engine = simulate(200, users=100_000).events, Engine()
    count = len(engine.push_many(events[:15_000]))
    smaller = reborn(engine, state_mb=3)
    count += len(smaller.push_many(events[15_000:]) + smaller.flush())
    assert count == len(events) - 200 and smaller.stats().state_bytes <= 3e6


def test_load_brings_back_settings_and_weights(tmp_path):
    engine = Engine(
        model="infercut", window=7, weights=Weights(model="infercut", lambda_=0.5, reach_hours=0.1)
    )
    engine.push_many(star(12))
    engine.save(tmp_path / "state")
    loaded = Engine.load(tmp_path / "state")
    assert (loaded.settings, loaded.flush()) == (engine.settings, engine.flush())


@pytest.mark.parametrize("name", ["state-v1", "state-v2", "state-v3"])
def test_each_version_opens_whole(name):
    expected = json.loads((FIXTURES / f"{name}.json").read_text())
    engine = Engine.load(FIXTURES / name)
    assert {field: getattr(engine.stats(), field) for field in expected["stats"]} == expected["stats"]
    records = engine.push_many(expected["more"]) + engine.flush()
    assert [
        [record.cascade, record.user, record.parent, list(record.exposures)] for record in records
    ] == expected["records"]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-1], "damaged"),
        (lambda data: b"", "damaged"),
        (lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:], "damaged"),
        (lambda data: b"\x80\x04" + data, "not a streamcut state"),
        (lambda data: MAGIC + b"\x04" + data[len(MAGIC) + 1 :], "newer streamcut"),
    ],
)
def test_a_bad_snapshot_is_refused_and_the_engine_is_untouched(damage, cause):
    engine = Engine()
    engine.push_many(star(3))
    with pytest.raises(InputError, match=cause):
        engine.restore(damage(Engine().snapshot()))
    assert len(engine.flush()) == 2


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"window": 20}, "window 40, not 20"),
        ({"graph": nx.path_graph(3)}, "no graph"),
        ({"weights": Weights(model="infercut", beta=1)}, "other weights"),
    ],
)
def test_a_clash_is_named(choices, cause):
    with pytest.raises(InputError, match=cause):
        reborn(Engine(model="infercut"), model="infercut", **choices)


def test_a_model_that_is_replaced_before_any_window_answers_as_if_it_had_always_been_there():
    new = {"weights": Weights(model="infercut", lambda_=0.5), "graph": nx.DiGraph([("u5", "u2")])}
    engine, fresh = Engine(model="infercut"), Engine(model="infercut", **new)
    engine.push_many(star(9))
    engine.replace_model(**new)
    assert engine.flush() == fresh.push_many(star(9)) + fresh.flush()


def test_a_capture_is_the_state_as_it_was():
    events, engine = simulate(30).events, Engine(lateness=100)
    engine.push_many(events[:500])
    capture, then = engine.capture(), engine.snapshot()
    engine.push_many(events[500:])
    assert capture.to_bytes() == then != engine.snapshot()


def test_names_texts_and_addresses_are_never_stored():
    engine = Engine(lateness=100)
    for time in 0, 50, 500, 510:
        engine.push(Event("c", f"u{time}", time, root=not time, name="SECRET", text="SECRET", url="SECRET"))
    assert b"SECRET" not in engine.snapshot()
