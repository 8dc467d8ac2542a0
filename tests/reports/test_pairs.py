import networkx as nx
import pytest

from streamcut.reports import answers, export, measure, to_networkx
from tests.reports.samples import HANDLES, HOSTILE, hostile, inferred, observed, origin, posts, story

RECORDS = [*story(), observed("cy", "bob", 2000, "small")]
PAIRS = {
    ("bob", "cy"): (2, 0),
    ("ann", "bob"): (1, 1),
    ("zoe", "yan"): (1, 1),
    ("yan", "bob"): (1, 0),
    ("bob", "dee"): (1, 0),
    ("cy", "eve"): (0.75, 0),
    ("ann", "eve"): (0.25, 1),
    ("ann", "cy"): (0, 1),
    ("ann", "dee"): (0, 1),
    ("zoe", "bob"): (0, 1),
    ("zoe", "cy"): (0, 1),
}


def pairs(records, **options):
    rows = measure(records, "pair", **options).to_pylist()
    return {(row["parent"], row["user"]): (row["reposts"], row["reposts_platform"]) for row in rows}


def test_expected_reposts_stand_beside_the_platforms():
    assert pairs(RECORDS) == PAIRS
    assert measure(RECORDS, "pair")["reposts"].to_pylist() == sorted(
        (r for r, _ in PAIRS.values()), reverse=True
    )


def test_both_accounts_are_named():
    row = measure(posts(), "pair", cascades=["markup"]).to_pylist()[0]
    assert (row["parent_name"], row["name"]) == (HANDLES["904"], HANDLES["905"])


def test_the_weights_never_exceed_the_reposts():
    edited = [observed("a", "root"), observed("b", "ghost"), inferred("c", {"root": 0.9, "a": 0.9}, 1)]
    assert sum(reposts for reposts, _ in pairs(edited).values()) == 3


def test_an_unknown_authors_reposts_go_to_nobody():
    with pytest.warns(UserWarning, match="author is unknown"):
        assert pairs([origin("first"), inferred("b", {"first": 1.0}, 1)]) == {(None, "b"): (1, 1)}


def test_too_few_listed_parents_are_pointed_out():
    with pytest.warns(UserWarning, match="holds only 70% of the reposts"):
        pairs([observed("a", "root"), inferred("b", {"root": 0.4}, 1)])


def test_events_are_inferred_again_with_more_parents_if_need_be(monkeypatch):
    events = [{"cascade": "c", "user": str(n), "time": n, "root": n == 0} for n in range(15)]
    assert len(pairs(events)) <= 4 * 14
    monkeypatch.setattr(answers, "ENOUGH_LISTED", 0.9999)
    assert sum(reposts for reposts, _ in pairs(events).values()) == pytest.approx(14, abs=1e-3)


@pytest.mark.parametrize("read", [nx.read_gexf, nx.read_graphml, None])
def test_a_graph_has_one_node_an_account_and_reposts_as_the_weight(read, tmp_path):
    if read:
        export(RECORDS, tmp_path / "network", read.__name__[5:], by="pair")
    graph = read(tmp_path / "network") if read else to_networkx(RECORDS, by="pair")
    assert type(graph) is nx.DiGraph and len(graph) == 7
    assert {pair: (edge["weight"], edge["reposts_platform"]) for pair, edge in graph.edges.items()} == PAIRS
    assert all(edge["weight"] == edge["reposts"] for edge in graph.edges.values())
    assert (graph.nodes["bob"]["carried"], graph.nodes["bob"]["stands_out"]) == (3.75, False)


@pytest.mark.parametrize("read", [nx.read_gexf, nx.read_graphml])
def test_awkward_ids_stay_apart(read, tmp_path):
    spelled_out = observed(r"bell\u0007nul\u0000esc\u001b[2J", HOSTILE[0], cascade="other")
    export([*hostile(), spelled_out], tmp_path / "network", read.__name__[5:], by="pair")
    assert len(read(tmp_path / "network")) == len(HOSTILE) + 1
