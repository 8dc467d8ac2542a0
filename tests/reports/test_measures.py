from collections import Counter

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcut.errors import InputError
from streamcut.reports import measure
from tests.reports.samples import inferred, observed, story

trees = st.lists(st.integers(0, 10**6), min_size=1, max_size=25).map(
    lambda picks: nx.DiGraph((f"u{pick % node}", f"u{node}") for node, pick in enumerate(picks, 1))
)


def by(name, table):
    return {row[name]: row for row in table.to_pylist()}


def place(value, values):
    return 1 + sum(other > value for other in values)


@settings(max_examples=40)
@given(st.lists(trees, min_size=1, max_size=3), st.randoms())
def test_known_trees_measure_as_in_networkx_in_any_order_of_records_and_times(forest, random):
    records = [
        observed(user, parent, random.randrange(5), str(number))
        for number, tree in enumerate(forest)
        for parent, user in tree.edges
    ]
    random.shuffle(records)
    cascades, totals = by("cascade", measure(records)), Counter()
    for number, tree in enumerate(forest):
        hops = list(nx.shortest_path_length(tree, "u0").values())
        expected = {
            "size": len(tree),
            "depth": nx.dag_longest_path_length(tree),
            "mean_depth": sum(hops) / (len(tree) - 1),
            "breadth": max(Counter(hops).values()),
            "virality": nx.average_shortest_path_length(tree.to_undirected()),
            "virality_platform": nx.average_shortest_path_length(nx.star_graph(len(tree) - 1)),
            "breadth_platform": len(tree) - 1,
        }
        row = cascades[str(number)]
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=6e-4)
        assert row["virality_low"] == row["virality"] == row["virality_high"]
        below = {user: len(nx.descendants(tree, user)) for user in tree}
        adopters = by("user", measure(records, "adopter", cascades=[str(number)]))
        assert {user: (row["direct"], row["downstream"], row["rank"]) for user, row in adopters.items()} == {
            user: (tree.out_degree(user), below[user], place(below[user], below.values())) for user in tree
        }
        assert all(row["rank_low"] == row["rank"] == row["rank_high"] for row in adopters.values())
        totals.update(below)
    users = by("user", measure(records, "user"))
    assert {user: (row["downstream"], row["rank"]) for user, row in users.items()} == {
        user: (total, place(total, totals.values())) for user, total in totals.items()
    }


def test_a_hidden_spreader_stands_beside_the_platforms_view():
    bob = by("user", measure(story(), "user"))["bob"]
    assert (bob["cascades"], bob["started"], bob["direct"]) == (2, 0, 2)
    assert (bob["downstream_low"], bob["downstream_high"], bob["downstream_platform"]) == (2, 3, 0)
    assert bob["downstream"] == pytest.approx(2.75, abs=0.12)
    assert (bob["rank"], bob["rank_platform"]) == (2, 3)


def test_figures_follow_the_probabilities_and_not_the_best_guess():
    records = [observed("hub", "root")]
    records += [inferred(f"u{n}", {"root": 0.6, "hub": 0.4}, n + 1) for n in range(1000)]
    hubs = [by("user", measure(records, "user", seed=seed))["hub"] for seed in range(10)]
    assert {hub["direct"] for hub in hubs} == {400}
    # Wider than independent errors would be.
    assert all(hub["direct_low"] < 370 and hub["direct_high"] > 430 for hub in hubs)
    assert measure(records)["mean_depth"][0].as_py() == pytest.approx(1 + 400 / 1001, abs=0.01)


def test_a_long_chain():
    size = 100_001
    (row,) = measure(observed(str(n), str(n - 1), -n) for n in range(1, size)).to_pylist()
    assert (row["depth"], row["breadth"], row["virality"]) == (size - 1, 1, (size + 1) / 3)


def test_a_wide_star():
    (row,) = measure(observed(str(n), "root") for n in range(100_000)).to_pylist()
    assert (row["depth"], row["breadth"], row["virality"]) == (1, 100_000, 2)


def test_the_seed_decides_the_result():
    assert measure(story(), seed=1) == measure(story(), seed=1)
    assert len({measure(story(), seed=seed)["mean_depth"][0].as_py() for seed in range(5)}) > 1


@pytest.mark.parametrize("level", ["cascade", "user", "adopter"])
def test_no_records_give_an_empty_table_with_the_usual_columns(level):
    assert len(measure([], level)) == 0
    assert measure([], level).schema == measure(story(), level).schema


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "tweet"}, "by must be one of"),
        ({"cascades": ["huge"]}, "no cascade 'huge'"),
        ({"by": "user", "cascades": ["big"]}, "use adopter"),
    ],
)
def test_a_wrong_call_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        measure(story(), **arguments)
