"""Accounts' expected figures, who stands out, and what a stand-in for an unknown author gets."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from streamcut.reports import export, measure, to_networkx
from streamcut.reports.answers import Question, table_of
from streamcut.reports.carriers import carriers_of, describe_carriers
from streamcut.reports.credit import HUB, credit_of, hub_chances
from streamcut.reports.odds import BASE_CREDIT, odds_of
from streamcut.reports.sampling import Sampler
from streamcut.reports.shapes import shape_of
from tests.reports.samples import forest, inferred, observed, origin, story

pytestmark = pytest.mark.filterwarnings("ignore:The author is unknown|The records show")


def rows(records, by="adopter", **options):
    return {row["user"]: row for row in measure(records, by, **options).to_pylist()}


def tangle(size, seed, cascade="c"):
    """Records that each list the root and one or two others, and leave a rest."""
    chance, records = random.Random(seed), [inferred("1", {"0": 1.0}, 1, cascade)]
    for user in range(2, size):
        others = chance.sample(range(1, user), min(user - 1, 2))
        listed = {"0": 0.4} | {str(other): round(chance.uniform(0, 0.2), 6) for other in others}
        records.append(inferred(str(user), listed, user, cascade, unseen=0.05))
    return records


def full_matrix(records):
    """Return the probability of every parent of every node, worked out plainly and in quadratic time."""
    size = len(records) + 1
    listed = np.zeros((size, size))
    for node, record in enumerate(records, 1):
        for entry in record, *record["alternatives"]:
            listed[node, int(entry["parent"])] = entry["probability"]
    weight, matrix = np.rint(np.sqrt(1 + listed.sum(axis=0) / BASE_CREDIT)), listed.copy()
    for node, record in enumerate(records, 1):
        band = np.log2(node - np.arange(node)).astype(int)
        shares = (
            (band + 1) * weight[:node] / np.bincount(band, weight[:node])[band] * (listed[node, :node] == 0)
        )
        rest = 1 - listed[node].sum() - record.get("unseen", 0)
        matrix[node, :node] += rest * (shares / shares.sum() if shares.any() else np.arange(node) == 0)
    return matrix


def test_expected_counts_of_a_case_worked_by_hand():
    records = [
        inferred("a", {"root": 1.0}, 1),
        inferred("b", {"a": 0.5, "root": 0.5}, 2),
        inferred("c", {"b": 0.4, "root": 0.35}, 3),  # only a is left for the other quarter
    ]
    found = {user: (row["direct"], row["downstream"], row["rank"]) for user, row in rows(records).items()}
    assert found == {
        "root": (1.85, 3, 1),
        "a": (0.75, 0.5 * 1.4 + 0.25, 2),
        "b": (0.4, 0.4, 3),
        "c": (0, 0, 4),
    }


def test_the_backward_pass_equals_the_plain_sum_over_all_paths():
    records = tangle(150, seed=1)
    matrix, credit = full_matrix(records), credit_of(forest(records))
    paths = np.linalg.inv(np.eye(len(matrix)) - matrix) - np.eye(len(matrix))
    assert credit.direct == pytest.approx(matrix.sum(axis=0), abs=6e-4)
    assert credit.downstream[1:] == pytest.approx(paths.sum(axis=0)[1:], abs=6e-4)


def test_drawn_trees_follow_the_same_probabilities():
    records = tangle(24, seed=2)
    trees = forest(record | {"cascade": str(n)} for n in range(200) for record in records)
    sampler = Sampler(trees, seed=0)
    drawn = np.array([sampler.tree(number) - trees.star for number in range(sampler.count)]).reshape(-1, 24)
    shares = np.array([(drawn == parent).mean(axis=0) for parent in range(24)]).T
    assert shares[1:] == pytest.approx(full_matrix(records)[1:], abs=0.01)


@pytest.mark.parametrize("by", ["adopter", "user"])
def test_only_the_ranges_depend_on_the_seed(by):
    one, other = (measure(tangle(80, seed=3), by, seed=seed) for seed in (0, 1))
    ranges = [name for name in one.column_names if name.endswith(("_low", "_high"))]
    assert one.drop_columns(ranges) == other.drop_columns(ranges) and one != other


def test_no_figure_depends_on_the_draws_in_the_records():
    records = tangle(80, seed=4)
    with_draws = [record | {"draws": [str(int(record["user"]) - 1)] * 50} for record in records]
    assert all(measure(records, by) == measure(with_draws, by) for by in ("cascade", "adopter"))


def test_a_range_is_not_stretched_to_hold_a_mean():
    records = [observed("rare", "root", 1), inferred("hub", {"root": 0.99, "rare": 0.01}, 2)]
    rare = rows(records + [observed(f"u{n}", "hub", 3) for n in range(499)])["rare"]
    assert (rare["downstream"], rare["downstream_low"], rare["downstream_high"]) == (5, 0, 0)


def test_a_cascades_figures_do_not_depend_on_the_others_or_on_threads(monkeypatch):
    alone, others = tangle(40, seed=5), tangle(60, seed=6, cascade="other")
    assert measure(others + alone, "adopter").slice(60) == measure(alone, "adopter")
    monkeypatch.setattr("streamcut.reports.measures._WORTH_A_THREAD", 1)
    in_threads = replace(forest(others + alone), threads=3)
    assert table_of(in_threads, Question("user"), print) == measure(others + alone, "user")


def fans(count, chance):
    reposts = [inferred(f"u{n}", {"hub": chance, "root": 1 - chance}, n + 2) for n in range(count)]
    return [inferred("hub", {"root": 1.0}, 1), *reposts]


@pytest.mark.parametrize(
    ("records", "stands_out"),
    [
        ([observed("hub", "root"), *(observed(f"u{n}", "hub") for n in range(HUB))], True),
        ([observed("hub", "root"), *(observed(f"u{n}", "hub") for n in range(HUB - 1))], False),
        (fans(30, 0.9), True),
        (fans(12, 0.5), False),
        (fans(300, 0.04), False),  # it expects 12 reposts, but each of them is a long shot
    ],
)
def test_a_reposter_stands_out_only_on_strong_evidence(records, stands_out):
    for by in "adopter", "user":
        assert [user for user, row in rows(records, by).items() if row["stands_out"]] == ["hub"] * stands_out


@pytest.mark.parametrize("followers", [None, 10])
def test_standing_out_without_follower_counts_brings_a_warning(followers, recwarn):
    records = fans(30, 0.9)
    events = [{"cascade": "c", "user": "root", "time": 0, "root": True}]
    events += [
        {"cascade": "c", "user": r["user"], "time": r["time"], "followers": followers} for r in records
    ]
    measure(records, events=events)
    assert any("follower counts" in str(warning.message) for warning in recwarn) == (followers is None)


@pytest.mark.parametrize(("followers", "stands_out"), [(None, False), (10, True)])
def test_timing_alone_needs_much_stronger_evidence(followers, stands_out, recwarn):
    records = fans(30, 0.5)
    events = [{"cascade": "c", "user": r["user"], "time": r["time"], "followers": followers} for r in records]
    assert any(measure(records, "adopter", events=events)["stands_out"].to_pylist()) == stands_out


def test_the_chance_of_being_a_hub_is_that_in_drawn_trees():
    trees = forest(record | {"cascade": str(n)} for n in range(40) for record in fans(40, 0.3))
    sampler, hubs = Sampler(trees, seed=0), trees.roots + 1
    drawn = np.mean([shape_of(trees, sampler.tree(n)).direct[hubs] >= HUB for n in range(sampler.count)])
    assert hub_chances(trees, odds_of(trees), hubs) == pytest.approx([drawn] * 40, abs=0.02)


@pytest.mark.parametrize(
    ("records", "sentence", "carriers"),
    [
        (fans(4, 0.35), "Mostly straight from the poster (72%); no reposter stands out", 0),
        (
            fans(24, 1.0),
            "Mostly passed on by reposters (4% straight from the poster); 1 reposter stands out",
            1,
        ),
        (
            story(),
            "Mostly passed on by reposters (31% straight from the poster); 1 reposter is seen to pass it on",
            1,
        ),
        ([observed("a", "root")], "All straight from the poster; no reposter stands out", 0),
        ([origin("a"), inferred("b", {"a": 1.0}, 1)], "The poster is unknown; no reposter stands out", 0),
    ],
)
def test_what_is_said_of_carriers(records, sentence, carriers):
    trees = forest(records)
    assert (describe_carriers(trees, 0), len(carriers_of(trees, 0))) == (sentence, carriers)


def test_carried_and_the_h_index():
    def branch(cascade, root, children):
        first = [] if root == "amp" else [observed("amp", root, 1, cascade)]
        return first + [observed(f"u{n}", "amp", 2, cascade) for n in range(children)]

    records = [
        *branch("own", "amp", 9),
        *branch("a", "ann", 3),
        *branch("b", "ann", 3),
        *branch("c", "ann", 1),
    ]
    users = rows(records, "user")
    figures = ("downstream", "carried", "carried_low", "h_index", "h_index_platform")
    assert [users["amp"][name] for name in figures] == [16, 7, 7, 3, 1]
    assert [users["ann"][name] for name in figures] == [10, 0, 0, 1, 2]


ROOTLESS = [
    origin("first", 0),
    observed("seen", "first", 1),
    *(inferred(f"u{n}", {"first": 1.0}, n + 2) for n in range(20)),
    observed("last", "seen", 30),
]


def test_a_stand_in_is_credited_only_with_what_is_observed():
    with pytest.warns(UserWarning, match="author is unknown in this cascade"):
        (cascade,) = measure(ROOTLESS).to_pylist()
    assert (cascade["root"], cascade["root_known"], cascade["size"]) == (None, False, 23)
    figures = "direct", "direct_high", "downstream", "downstream_high", "downstream_platform", "stands_out"
    adopter, user = rows(ROOTLESS)["first"], rows(ROOTLESS, "user")["first"]
    assert [adopter[name] for name in figures] == [user[name] for name in figures] == [1, 1, 2, 2, 0, False]
    assert (adopter["source"], adopter["root_known"]) == ("origin", False)
    assert [user[name] for name in ("started", "stood_in", "carried", "h_index_platform")] == [0, 1, 0, 0]


def test_no_graph_shows_a_stand_in_as_the_author(tmp_path):
    assert to_networkx(ROOTLESS)["c"].graph == {"cascade": "c", "root": None, "stand_in": "first"}
    assert set(to_networkx(ROOTLESS, by="pair").edges) == {("first", "seen"), ("seen", "last")}
    export(ROOTLESS, tmp_path / "tree.gexf")
    labels = [label for _, label in nx.read_gexf(tmp_path / "tree.gexf").nodes(data="label")]
    assert "first (stand-in for the unknown author)" in labels and "first" not in labels


def test_a_named_parent_is_not_the_author_if_the_events_have_no_root():
    events = [{"cascade": "c", "user": "bob", "time": 1, "parent": "via"}]
    assert measure(events)["root"].to_pylist() == [None]
    assert rows(events, "user")["via"]["started"] == 0
