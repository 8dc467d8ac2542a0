import pytest
from msgspec.structs import replace

from streamcut.errors import InputError
from streamcut.evaluation.comparison import MethodComparison
from streamcut.evaluation.notes import on_data
from streamcut.evaluation.rules import nearby_vote
from streamcut.evaluation.simulator import simulate
from streamcut.evaluation.studies import Studies
from streamcut.evaluation.trial import Trial
from streamcut.events import Event
from streamcut.history.build import CENTRALITIES, build_graph, repost_edges
from streamcut.inference.weights import to_weights


@pytest.fixture(scope="module")
def small():
    return simulate(cascades=12, users=1000).events


def notes(events, graph=None, weights=()):
    return " ".join(
        MethodComparison(Trial(events, graph, holdout=1), weights).evaluate(["cut", "blind"]).notes
    )


def test_the_fields_methods_take_part_only_where_their_inputs_exist(trial, small):
    bare = [event if event.root else replace(event, followers=None) for event in small]
    assert {"time-inferred", "probabilistic"} <= set(MethodComparison(trial).methods)
    assert not {"time-inferred", "probabilistic"} & set(MethodComparison(Trial(bare)).methods)
    assert "needs a --graph of follows" in notes(bare) and "follower counts" in notes(bare)


def test_a_cascade_too_large_for_a_quadratic_method_goes_without_it():
    star = [Event("c", f"u{at}", at, "u0" if at else None, not at, 5) for at in range(150_000)]
    trial = Trial(star, holdout=1)
    assert (
        "probabilistic" not in MethodComparison(trial).methods
        and "most followers" in MethodComparison(trial).methods
    )
    assert "the square of a cascade's size" in " ".join(on_data(trial))


def test_the_cost_of_live_mode_is_measured_against_full_windows_on_the_same_reposts(trial):
    comparison = MethodComparison(trial)
    live, full = (comparison.scores(name, {"": nearby_vote}).figures[""] for name in ("live", "partial"))
    assert (live["full windows"] == full["accuracy"]).all()
    assert live["change"][0] == live["accuracy"][0] - full["accuracy"][0] != 0


def test_it_says_when_the_answers_may_have_been_seen(small):
    assert "shipped weights" in notes(small) and "give the answers away" not in notes(small)
    assert "shipped weights" not in notes(small, weights=[to_weights(None, "infercut-plus")])
    assert "give the answers away" in notes(small, build_graph(repost_edges([small]), "reposts"))


def test_it_says_when_labels_are_no_fair_sample(small):
    roots = {event.cascade: event.user for event in small if event.root}
    via = [replace(event, parent=None) if event.parent == roots[event.cascade] else event for event in small]
    assert "no fair sample" in notes(via) and "are not scored" in notes(via)
    assert "no fair sample" not in notes(small)


def test_a_protocol_with_nothing_to_ask_is_left_out_or_refused(small):
    assert "cut is left out" in notes(small)
    with pytest.raises(InputError, match="over 300 adopters"):
        MethodComparison(Trial(small)).evaluate(["cut", "centralities"])


def test_the_studies_vary_what_they_name_and_m_changes_no_answer(world):
    trial = Trial(world.events, holdout=0.5)
    models = Studies(trial).methods("centralities") | Studies(trial).methods("sensitivity")
    assert [models[name].graph.header.centrality for name in CENTRALITIES] == list(CENTRALITIES)
    assert (
        models["n = 0.1"].weights.lambda_
        != models["n = 5"].weights.lambda_
        == models["m = 0.1"].weights.lambda_
    )
    assert models["m = 0.1"].weights.beta != models["n = 5"].weights.beta
    rows = MethodComparison(trial).table("sensitivity").rows
    assert rows["n = 5"] == rows["m = 0.1"] == rows["m = 1e+06"]
