import numpy as np
import pytest
from msgspec.structs import replace

from streamcut import Engine
from streamcut.errors import InputError
from streamcut.evaluation import notes, protocols
from streamcut.evaluation.comparison import MethodComparison
from streamcut.evaluation.models import Model
from streamcut.evaluation.trial import UNKNOWN, Trial
from streamcut.evaluation.view import TrialView, labelled_stream
from streamcut.events import Event
from streamcut.fitting.holdout import is_held_out
from streamcut.inference.weights import to_weights
from streamcut.sources.ties import without_trace

PLUS = to_weights(None, "infercut-plus")


def test_a_messy_stream_becomes_adopters_with_their_true_parents():
    events = [
        Event("a", "ann", 0, root=True),
        Event("b", "cy", 1),
        Event("a", "bob", 2, "dee"),  # names a later adopter
        Event("b", "ann", 3, "cy"),
        Event("a", "bob", 4, "ann"),  # a second repost
        Event("a", "dee", 5, "nobody"),
        Event("a", "eve", 6, "bob"),
    ]
    trial = Trial(events, holdout=1)
    assert [event.user for event in trial.events] == ["ann", "bob", "dee", "eve", "cy", "ann"]
    assert trial.parent.tolist() == [UNKNOWN, UNKNOWN, UNKNOWN, 1, UNKNOWN, 4]
    assert trial.root.tolist() == [0, 0, 0, 0, 4, 4]
    assert labelled_stream(trial, trial.scored) == events[:4] + events[5:]


@pytest.mark.parametrize(
    ("parent", "holdout", "message"),
    [(None, 1, "nothing to compare"), ("ann", 0.01, "--holdout 1"), ("zoe", 1, "no scored repost")],
)
def test_data_that_cannot_be_scored_is_refused(parent, holdout, message):
    with pytest.raises(InputError, match=message):
        Trial([Event("c", "ann", 0, root=True), Event("c", "bob", 1, parent)], holdout=holdout)


def test_the_split_has_its_share_and_is_nested():
    quarter, third = ({n for n in range(20_000) if is_held_out(str(n), share)} for share in (0.25, 0.3))
    assert quarter < third and len(quarter) == pytest.approx(5000, rel=0.04)


def test_each_protocol_shows_what_it_says(trial):
    (partial,), (via,), (blind,) = protocols.partial(trial), protocols.via(trial), protocols.blind(trial)
    deep = trial.labelled & (trial.parent != trial.root)
    assert partial.shown[trial.labelled].mean() == pytest.approx(0.2, abs=0.03)
    assert via.shown[deep].mean() == pytest.approx(0.5, abs=0.03) and not via.shown[~deep].any()
    assert (blind.shown == (trial.labelled & ~trial.scored)).all()


def test_biased_labels_show_each_kind_of_parent_at_its_own_share(trial):
    (question,) = protocols.biased_labels(0.8, 0.1).questions(trial)
    from_root = trial.parent == trial.root
    assert question.shown[trial.labelled & ~from_root].mean() == pytest.approx(0.8, abs=0.03)
    assert question.shown[trial.labelled & from_root].mean() == pytest.approx(0.1, abs=0.03)
    assert (protocols.biased_labels(0.5, 0).questions(trial)[0].shown == protocols.via(trial)[0].shown).all()


def exported(trial, name):
    """Return the stream of an export, and the same events by cascade."""
    stream = TrialView(trial, *protocols.PROTOCOLS[name].questions(trial)).stream
    cascades = {}
    for event in stream:
        cascades.setdefault(event.cascade, []).append(event)
    return stream, cascades


@pytest.mark.parametrize("name", protocols.EXPORTS)
def test_an_export_is_in_time_order_and_tells_each_cascades_count_and_coverage(trial, name):
    stream, cascades = exported(trial, name)
    assert [event.time for event in stream] == sorted(event.time for event in stream)
    assert not any(event.parent for event in stream)
    for post, *reposts in cascades.values():
        assert post.root and 0 < len(reposts) <= post.platform_reposts
        assert {event.coverage for event in [post, *reposts]} == {len(reposts) / post.platform_reposts}
    assert min(event.coverage for event in stream) < 0.5


@pytest.mark.parametrize(("name", "seconds"), [("window", 6 * 3600), ("glimpse", 900)])
def test_a_search_holds_one_span_of_time_and_keeps_each_reposts_delay(world, trial, name, seconds):
    stream, cascades = exported(trial, name)
    times = [event.time for event in stream if not event.root]
    assert 0.9 * seconds < max(times) - min(times) <= seconds
    assert any(post.time < min(times) - 600 for post, *_ in cascades.values())
    original = {(event.cascade, event.user): event.time for event in world.events}
    for post, *reposts in cascades.values():
        (shift,) = {event.time - original[event.cascade, event.user] for event in [post, *reposts]}
        own = [time + shift for (cascade, _), time in original.items() if cascade == post.cascade]
        until_last = sum(time <= reposts[-1].time for time in own) - 1
        assert until_last <= post.platform_reposts < sum(time <= min(times) + seconds for time in own)


def test_latest_keeps_the_last_hundred_and_uneven_a_third_of_the_cascades_whole():
    events = [
        Event(f"c{n}", f"u{at}", at, "u0" if at else None, not at) for at in range(151) for n in range(300)
    ]
    trial = Trial(events, holdout=1)
    _, latest = exported(trial, "latest")
    assert [event.user for event in latest["c0"]] == ["u0", *(f"u{at}" for at in range(51, 151))]
    assert latest["c0"][0].platform_reposts == 150
    sizes = [len(events) for events in exported(trial, "uneven")[1].values()]
    assert sizes.count(151) == pytest.approx(100, abs=25) and len(set(sizes)) > 30


def test_dark_and_thin_show_no_parent_and_thin_keeps_the_posts(trial):
    dark, thin = (TrialView(trial, *ask(trial)).stream for ask in (protocols.dark, protocols.thin))
    assert len(dark) == len(trial.events) and not any(event.parent for event in dark + thin)
    assert sum(event.root for event in thin) == 100
    assert len(thin) - 100 == pytest.approx((len(dark) - 100) / 10, rel=0.1)


def test_rules_see_a_label_only_if_it_arrives_before_the_repost_is_assigned():
    times = [0, 10, 30, 69, 70, 200, 210, 220]
    events = [Event("c", f"u{at}", time, "u0" if at else None, not at) for at, time in enumerate(times)]
    trial = Trial(events, window=7, holdout=1)
    (question,) = protocols.dark(trial)
    assert TrialView(trial, question).targets.horizon.tolist() == [7, 7, 7, 7, 7, 7, 8]
    assert TrialView(trial, question._replace(max_wait=60)).targets.horizon.tolist() == [4, 4, 4, 5, 7, 7, 8]


def test_live_assigns_a_repost_as_if_the_stream_had_ended_a_minute_later():
    posts = [("ann", 0, None), ("bob", 10, "ann"), ("cy", 100, "bob")]
    posts += [(f"u{at}", 200 + at, "bob") for at in range(30)]
    events = [Event("c", user, time, parent, not parent) for user, time, parent in posts]

    def chances(events, max_wait):
        trial = Trial(events, holdout=1)
        shown = trial.labelled & (trial.position != 2)
        question = protocols.ExamQuestion(trial.scored, shown, np.array([2]), max_wait=max_wait)
        return TrialView(trial, question).ask(Model(PLUS, learn=False)).probabilities.tolist()

    assert chances(events, 60) == chances(events[:3], 60) != chances(events, None)


def test_cut_asks_about_one_window_and_drops_what_follows(trial):
    for number, question in enumerate(protocols.cut(trial), 1):
        targets = question.targets
        assert set(trial.position[targets] // 40) == {number}
        assert set(trial.position[trial.parent[targets]] // 40) == {number - 1}
        assert trial.sizes[trial.cascade[targets]].min() > 300
        asked = np.isin(trial.cascade, trial.cascade[targets])
        assert trial.position[asked & question.present].max() == 40 * number + 39
        assert trial.position[asked & question.shown].max() == 40 * number - 1


@pytest.mark.parametrize("name", protocols.PROTOCOLS)
def test_no_method_can_see_a_hidden_parent(world, trial, name):
    question = protocols.PROTOCOLS[name].questions(trial)[-1]
    hidden = set(trial.events[question.targets])
    roots = {event.cascade: event.user for event in world.events if event.root}
    forged = [
        replace(event, parent=roots[event.cascade]) if event in hidden else event for event in world.events
    ]
    other = Trial(forged, trial.graph, holdout=trial.holdout)
    assert (other.parent != trial.parent).any()
    views = TrialView(trial, question), TrialView(other, question)
    assert views[0].stream == views[1].stream  # which is all that a model gets
    for method, ask in MethodComparison(trial).methods.items():
        # Probabilistic inference is tuned on the answers, on purpose.
        if not isinstance(ask, Model) and not method.startswith("probabilistic"):
            assert (views[0].ask(ask).parents == views[1].ask(ask).parents).all(), method


@pytest.fixture(scope="module")
def chains():
    """Each repost comes from the line before it, and all at one instant: the order is the answer."""
    return [
        Event(f"c{n}", f"u{at}", min(at, 1), f"u{at - 1}" if at else None, not at)
        for at in range(310)
        for n in range(10)
    ]


@pytest.mark.parametrize("name", [*protocols.USUAL, "latest", "uneven"])
def test_the_order_of_an_instant_does_not_give_hidden_parents_away(chains, name):
    trial = Trial(chains, holdout=1)
    stream = TrialView(trial, protocols.PROTOCOLS[name].questions(trial)[-1]).stream
    latest, guesses = {}, []
    for event in stream:
        if not event.root and not event.parent:
            guesses.append(latest[event.cascade] == f"u{int(event.user[1:]) - 1}")
        latest[event.cascade] = event.user
    assert len(guesses) > 200 and np.mean(guesses) < 0.03


def test_a_shown_parent_still_comes_first_as_a_reader_would_put_it(chains):
    trial = Trial(chains, holdout=1)
    stream = TrialView(trial, *protocols.partial(trial)).stream
    for cascade in {event.cascade for event in stream}:
        own = [event for event in stream if event.cascade == cascade]
        assert own == without_trace(own)
    assert trial.answerable.sum() == 3090 and "times are coarse" in " ".join(notes.on_data(trial))


@pytest.mark.parametrize("name", ["blind", "thin"])
def test_a_model_answers_as_an_engine_does(world, trial, name):
    (question,) = protocols.PROTOCOLS[name].questions(trial)
    answers = TrialView(trial, question).ask(Model(PLUS))
    engine = Engine(graph=trial.graph, draws=1, top=10, coverage=0.1 if name == "thin" else 1)
    present = set(trial.events[question.present])
    shown = [
        replace(event, parent=None) if name == "thin" or is_held_out(event.cascade, 0.5) else event
        for event in world.events
        if event in present
    ]
    records = {(r.cascade, r.user): r for r in engine.push_many(without_trace(shown)) + engine.flush()}
    for row, event in enumerate(trial.events[question.targets]):
        record = records[event.cascade, event.user]
        ranked = [record.parent, *(other.parent for other in record.alternatives)][: answers.parents.shape[1]]
        assert [event.user for event in trial.events[answers.parents[row, : len(ranked)]]] == ranked
        assert (answers.probabilities[row, 0], answers.unseen[row]) == (
            record.probability,
            record.unseen or 0,
        )
        assert name == "thin" or trial.events[answers.draws[row]].user == record.draws[0]
