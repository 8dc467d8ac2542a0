import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcut.pipeline import buckets, stored_records
from streamcut.reports import measure, numbering, to_networkx
from tests.reports.samples import hostile, inferred, observed, origin


def edges(records):
    return {row["user"]: (row["parent"], row["source"]) for row in measure(records, "adopter").to_pylist()}


def test_a_placeholder_hangs_from_the_root_even_if_it_is_named_first():
    records = [observed("a", "ghost", 1), observed("b", "root", 2), observed("c", "root", 3)]
    assert edges(records)["ghost"] == ("root", "assumed")
    assert edges(records)["root"] == (None, "root")
    assert measure(records).select(["size", "observed", "assumed", "depth"]).to_pylist() == [
        {"size": 5, "observed": 3, "assumed": 1, "depth": 2}
    ]


def test_an_origin_is_the_root_above_a_placeholder():
    records = [origin("first", 1), observed("a", "ghost", 2), observed("b", "ghost", 0)]
    assert edges(records)["ghost"] == ("first", "assumed")


def test_an_origin_after_eviction_does_not_take_over():
    records = [observed("a", "root", 1), origin("back", 9), observed("b", "back", 10)]
    assert edges(records)["back"] == ("root", "assumed")


def test_a_lone_origin_is_a_tree_of_one():
    (row,) = measure([origin("first")]).to_pylist()
    assert (row["size"], row["depth"], row["breadth"], row["virality"]) == (1, 0, 1, 0)


def test_a_repeated_record_counts_once():
    with pytest.warns(UserWarning, match="Left out 1 record of an account already"):
        found = edges([observed("a", "root"), observed("b", "a"), observed("b", "root")])
    assert found["b"] == ("a", "observed")


def test_a_loop_is_broken_in_one_place():
    records = [observed("x", "root"), observed("tail", "a"), observed("a", "b"), observed("b", "a")]
    with pytest.warns(UserWarning, match="Broke 1 loop"):
        found = edges(records)
    assert (found["a"], found["b"]) == (("root", "assumed"), ("a", "observed"))


names = st.sampled_from("abcdefg")
times, cascades = st.integers(0, 3), st.sampled_from("xy")
any_record = st.one_of(
    st.builds(observed, names, names, times, cascades),
    st.builds(origin, names, times, cascades),
    st.builds(
        inferred,
        names,
        st.dictionaries(names, st.floats(0, 1), min_size=1, max_size=3),
        times,
        cascades,
        draws=st.lists(names, max_size=3),
        exposures=st.lists(names, max_size=2),
    ),
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(any_record, max_size=12), st.sampled_from(["best", "sampled"]))
def test_even_contradictory_records_give_trees_with_everyone_in_them(records, tree):
    graphs = to_networkx(records, tree=tree)
    assert all(record["user"] in graphs[record["cascade"]] for record in records)
    for graph in graphs.values():
        assert nx.is_arborescence(graph)
        root = graph.graph["root"]
        assert graph.in_degree(root or graph.graph["stand_in"]) == 0
        assert not root or graph.nodes[root]["downstream"] == len(graph) - 1


def test_trees_that_are_built_in_parts_are_the_same(monkeypatch):
    records = [
        observed(f"u{n}", f"u{n // (2 + cascade % 3)}", n, f"c{cascade}") | {"exposures": [f"u{cascade}"]}
        for n in range(1, 30)
        for cascade in range(n, 40)
    ] + hostile()
    whole = {by: measure(records, by) for by in ("cascade", "user", "adopter")}
    monkeypatch.setattr(buckets, "PART_ROWS", 50)
    monkeypatch.setattr(numbering, "ONE_PART_ROWS", 200)
    monkeypatch.setattr(buckets, "_HELD_BYTES", 100)
    monkeypatch.setattr(stored_records, "_BATCH_ROWS", 70)
    assert measure(records) == whole["cascade"]
    assert measure(records, "adopter") == whole["adopter"]
    assert measure(records, "user").sort_by("user") == whole["user"].sort_by("user")
