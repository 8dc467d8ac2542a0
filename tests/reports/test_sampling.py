from collections import Counter

import numpy as np
import pytest

from streamcut.reports import to_networkx
from streamcut.reports.intervals import Extremes
from streamcut.reports.sampling import Sampler
from tests.reports.samples import forest, inferred, observed


def parent_shares(last, earlier):
    """Sample 20,000 parents for a repost that follows the same earlier ones in many cascades."""
    trees = forest(record | {"cascade": str(n)} for n in range(1000) for record in [*earlier, last])
    sampler = Sampler(trees, seed=0)
    users = np.concatenate([trees.user[sampler.tree(n)[trees.starts[1:] - 1]] for n in range(20)])
    return {trees.user_ids[user].as_py(): count / len(users) for user, count in Counter(users).items()}


OBSERVED = [observed(user, "root", time) for time, user in enumerate("abcd")]
BLIND = [inferred(user, {"root": 1.0}, time) for time, user in enumerate("abcd")]


@pytest.mark.parametrize("earlier", [OBSERVED, BLIND])
def test_listed_parents_keep_their_probabilities_and_the_rest_goes_to_the_others(earlier):
    shares = parent_shares(inferred("z", {"root": 0.5, "a": 0.25, "d": 0.05}, 9), earlier)
    assert [shares[user] for user in ("root", "a", "d")] == pytest.approx([0.5, 0.25, 0.05], abs=0.015)
    assert [shares["b"], shares["c"]] == pytest.approx([0.1, 0.1], abs=0.01)  # they lie in the same band


def test_the_records_own_draws_change_nothing():
    plain = inferred("z", {"root": 0.6}, 9)
    assert parent_shares(plain | {"draws": ["a", "root", "a"]}, OBSERVED) == parent_shares(plain, OBSERVED)


def test_with_nobody_else_earlier_the_listed_parent_is_certain():
    assert parent_shares(inferred("z", {"root": 0.7}), []) == {"root": 1.0}


def test_a_sampled_tree_follows_the_odds_where_best_guesses_make_a_star():
    records = [
        inferred(f"u{n}", {"root": 0.6, f"u{n - 1}": 0.4} if n else {"root": 1.0}, n, str(cascade))
        for cascade in range(40)
        for n in range(50)
    ]

    def first_hand(tree):
        return np.mean([graph.out_degree("root") for graph in to_networkx(records, tree=tree).values()])

    assert first_hand("best") == 50
    assert first_hand("sampled") == pytest.approx(1 + 49 * 0.6, abs=3)


def test_a_range_runs_between_two_order_statistics():
    samples = np.random.default_rng(0).integers(0, 1000, (99, 50), dtype=np.int32)
    extremes = Extremes(samples[0], 99)
    for sample in samples[1:]:
        extremes.add(sample)
    low, high = extremes.range()
    assert [low.tolist(), high.tolist()] == np.sort(samples, axis=0)[[4, 94]].tolist()
