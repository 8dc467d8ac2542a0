from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from streamcut.errors import InputError
from streamcut.history.graph import Graph, to_graph, user_keys

VERSION_1 = Path(__file__).with_name("version-1.graph")  # bob follows ann; cy follows ann and bob


def test_a_version_1_file_still_opens():
    graph = Graph.open(VERSION_1)
    keys, offsets, sources, audience, centrality = graph.adjacency
    ann, bob, cy = users = np.searchsorted(keys, user_keys(["ann", "bob", "cy"]))
    assert (graph.header.version, graph.header.kind, graph.header.centrality) == (1, "follows", "degree")
    assert [set(sources[offsets[user] : offsets[user + 1]]) for user in users] == [set(), {ann}, {ann, bob}]
    assert audience[[ann, bob, cy]].tolist() == [2, 1, 0] and centrality.tolist() == [2, 2, 2]


def test_a_networkx_graph_gives_the_same_graph_as_the_file(tmp_path):
    to_graph(nx.DiGraph([("bob", "ann"), ("cy", "ann"), ("cy", "bob")])).save(tmp_path / "g")
    assert Graph.open(tmp_path / "g").header.digest == Graph.open(VERSION_1).header.digest


@pytest.mark.parametrize("place", ["memory", "a temporary file", "memory, for want of a temporary folder"])
def test_an_open_graph_outlives_its_file_being_overwritten(tmp_path, monkeypatch, place):
    if place != "memory":
        monkeypatch.setattr("streamcut.history.graph.MOST_IN_MEMORY", 0)
        monkeypatch.setattr(
            "tempfile.tempdir", str(tmp_path if place == "a temporary file" else tmp_path / "no")
        )
    (path := tmp_path / "g").write_bytes(VERSION_1.read_bytes())
    graph = Graph.open(path)
    assert Graph.open(path) is graph
    path.write_bytes(bytes(path.stat().st_size))
    assert graph.adjacency.centrality.tolist() == [2, 2, 2] and list(tmp_path.iterdir()) == [path]


def test_an_undirected_edge_counts_both_ways():
    assert to_graph(nx.Graph([(1, 2)])).adjacency.audience.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "not a history graph"),
        (lambda data: data[:40], "header is damaged"),
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "checksum"),
        (lambda data: data.replace(b'"version":1', b'"version":2'), "newer streamcut"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, damage, message):
    (tmp_path / "bad.graph").write_bytes(damage(VERSION_1.read_bytes()))
    with pytest.raises(InputError, match=f"bad.graph.*{message}"):
        Graph.open(tmp_path / "bad.graph")
