"""What is scored for a repost must not depend on its own label, or on the future."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from streamcut import Engine
from streamcut.evaluation.simulator import simulate
from streamcut.history.graph import user_keys
from streamcut.inference.tree.structs import NOBODY
from tests.inference.insides import watch_tasks
from tests.streams import hidden, models, tidy_streams


def scored_predictions(events, **choices):
    engine, found = Engine(**choices), {}

    names = dict(
        zip(
            user_keys(users := {name for e in events for name in (e.user, e.parent or "")}),
            users,
            strict=True,
        )
    )

    def note(task, adopters, nodes):
        cascade, keys = cascades[int(task["salt"])], nodes["key"]
        for user, predicted in zip(keys[task["start"] : task["stop"]], adopters["predicted"], strict=True):
            if predicted != NOBODY:
                found[cascade, names[user]] = names[keys[predicted]]

    cascades = {int(user_keys([e.cascade])[0]) >> 1 & 2**63 - 1: e.cascade for e in events}
    watch_tasks(engine, note)
    records = engine.push_many(events) + engine.flush()
    return found, {(record.cascade, record.user): record for record in records}, engine.stats()


def assert_own_label_is_unseen(events, indexes, **choices):
    predictions, _, _ = scored_predictions(events, **choices)
    for index in indexes:
        key = events[index].cascade, events[index].user
        without = [*events[:index], replace(events[index], parent=None), *events[index + 1 :]]
        assert scored_predictions(without, **choices)[1][key].parent == predictions[key]


@settings(max_examples=40)
@given(tidy_streams(), models, st.integers(2, 5), st.sampled_from(["all", "cut"]))
def test_hiding_its_own_label_changes_nothing(events, model, window, candidates):
    labelled = [index for index, event in enumerate(events) if event.parent]
    assert_own_label_is_unseen(events, labelled[-6:], model=model, window=window, candidates=candidates)


@pytest.mark.parametrize("visible", [0.2, 1.0])
def test_nor_when_the_parent_is_old_or_was_never_seen(visible):
    events = hidden(simulate(cascades=10, users=5000, seed=4).events, visible)
    events = [event for index, event in enumerate(events) if index % 7 or event.root][:900]
    labelled = [index for index, event in enumerate(events) if event.parent]
    assert scored_predictions(events)[2].placeholders > 0
    assert_own_label_is_unseen(events, labelled[-160::4], window=8)


@given(tidy_streams(), models, st.integers(2, 5), st.integers(0, 60))
def test_later_windows_change_nothing(events, model, window, end):
    early = Engine(model=model, window=window).push_many(events[:end])
    assert Engine(model=model, window=window).push_many(events)[: len(early)] == early


@given(tidy_streams(), models)
def test_rolling_accuracy_counts_those_predictions(events, model):
    predictions, _, stats = scored_predictions(events, model=model, window=4)
    roots = {event.cascade: event.user for event in events if event.root}
    if labelled := [event for event in events if event.parent]:
        hits = sum(predictions[event.cascade, event.user] == event.parent for event in labelled)
        assert stats.accuracy == pytest.approx(hits / len(labelled))
        assert stats.always_root == pytest.approx(
            sum(e.parent == roots[e.cascade] for e in labelled) / len(labelled)
        )
    else:
        assert stats.accuracy is None
