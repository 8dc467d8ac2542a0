from collections import Counter

import numpy as np
import pytest

from streamcut import Event
from streamcut.engine.batch import Batch
from streamcut.evaluation.simulator import simulate
from streamcut.fitting.cuts import latest
from streamcut.fitting.showing import JOINED_AT, Cascades
from streamcut.fitting.views import EXPORTS, SOME, VIEWS, View

EVENTS = simulate(cascades=60, users=5000, seed=2).events
ROWS = Batch(EVENTS).rows
TRUTH = {(cascade, user): parent for cascade, user, parent in ROWS[["cascade", "user", "parent"]].tolist()}


def show(view, events=EVENTS, wanted=10**6):
    return Cascades(events).show(view, wanted, 40, np.random.default_rng(0))


@pytest.mark.parametrize("view", dict.fromkeys(VIEWS))
def test_a_view_only_hides(view):
    events, truths = show(view)
    assert (np.diff(events["time"]) >= 0).all() and len(truths)
    shown, taught = (rows[["cascade", "user", "parent"]].tolist() for rows in (events, truths))
    assert set(taught) <= set(shown) and all(
        parent == TRUTH[cascade, user] for cascade, user, parent in shown
    )


def test_a_sample_keeps_every_root_and_its_share_of_the_reposts():
    kinds = Counter(show(View(1, coverage=0.2)).events["root"].tolist())
    assert kinds[True] == 60 and kinds[False] == pytest.approx(0.2 * len(EVENTS), rel=0.15)


def test_a_late_stream_holds_only_roots_from_before_it_began():
    events = show(View(1, late=True)).events
    early = events[events["time"] < JOINED_AT]
    assert 30 < len(early) < 60 and early["root"].all()


def test_an_export_tells_each_cascade_the_share_of_its_count_that_is_held():
    events = show(View(1, exports=EXPORTS)).events
    held = Counter(events["cascade"][~events["root"]].tolist())
    counted = events[events["count"] > 0][["cascade", "coverage", "count"]].tolist()
    assert all(coverage == min(held[cascade] / count, 1) for cascade, coverage, count in counted)
    assert min(events["coverage"]) < 0.1 and max(events["coverage"]) == 1


def test_the_latest_reposts_by_hand():
    held, counted = latest(np.zeros(2000), np.arange(2000) % 2, np.random.default_rng(2))
    assert counted.all() and held.tolist() == [False] * 1800 + [True] * 200


def test_the_order_of_an_instant_gives_no_hidden_parent_away_and_a_shown_one_comes_first():
    chain = [Event("c", "u0", 0, root=True)] + [Event("c", f"u{n}", 5, f"u{n - 1}") for n in range(1, 500)]
    events = show(View(1, SOME), chain).events
    follows = events["parent"][1:] == events["user"][:-1]
    assert follows[~events["has_parent"][1:]].mean() < 0.02
    place = {user: number for number, user in enumerate(events["user"].tolist())}
    assert all(
        place[parent] < place[user]
        for user, parent in events[events["has_parent"]][["user", "parent"]].tolist()
    )
