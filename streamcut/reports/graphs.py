"""Trees and the account network as graphs: networkx objects, and GraphML and GEXF files.

The files are streamed, since networkx's writers hold the whole document in memory and let through
characters that XML forbids.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.reports.text import XML_SPECIAL, for_xml, rewritten

if TYPE_CHECKING:
    import networkx as nx

STAND_IN = " (stand-in for the unknown author)"

_NOT_OF_NODES = {"window", "parent", "parent_name", "source", "probability"}
_BATCH = 10_000
_PROLOG = '<?xml version="1.0" encoding="UTF-8"?>\n'


class GraphTables(NamedTuple):
    """A graph to write. `nodes` must have an id and a label, and `edges` a source and a target."""

    nodes: pa.Table
    edges: pa.Table


def tree_network(adopters: pa.Table) -> GraphTables:
    """Return the trees of an adopter table, with a node for each account in each cascade."""
    ids = pc.binary_join_element_wise("n", pa.array(np.arange(len(adopters))).cast(pa.string()), "")
    cascade, user, parent = (adopters[name].combine_chunks() for name in ("cascade", "user", "parent"))
    number = cascade.dictionary_encode().indices.cast(pa.string())
    own, above = (pc.binary_join_element_wise(number, account, " ") for account in (user, parent))
    suffix = pc.if_else(pc.equal(adopters["source"], "origin"), STAND_IN, "")
    labels = pc.binary_join_element_wise(_labels(adopters), suffix, "")
    edges = pa.table({"source": ids.take(pc.index_in(above, own)), "target": ids} | _tree_edges(adopters))
    nodes = pa.table({"id": ids, "label": labels} | _tree_nodes(adopters))
    return GraphTables(nodes, edges.filter(pc.is_valid(parent)))


def account_network(accounts: pa.Table, pairs: pa.Table) -> GraphTables:
    """Return the network of a pair table. What belongs to unknown authors has no node to start from."""
    pairs = pairs.filter(pc.is_valid(pairs["parent"]))
    nodes = {"id": accounts["user"], "label": _labels(accounts)} | _columns(accounts)
    edges = {"source": pairs["parent"], "target": pairs["user"], "weight": pairs["reposts"]}
    return GraphTables(
        pa.table(nodes), pa.table(edges | _columns(pairs.select(["reposts", "reposts_platform"])))
    )


def to_digraph(network: GraphTables) -> "nx.DiGraph":
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from((row.pop("id"), row) for row in _rows(network.nodes.drop_columns(["label", "user"])))
    graph.add_edges_from((row.pop("source"), row.pop("target"), row) for row in _rows(network.edges))
    return graph


def to_trees(adopters: pa.Table) -> "dict[str, nx.DiGraph]":
    """Return a graph for each cascade. Its attribute `root` is None if the author is unknown."""
    import networkx as nx

    trees: dict[str, nx.DiGraph] = {}
    places = adopters.select(["cascade", "user", "parent", "source"])
    attributes = _rows(pa.table(_tree_nodes(adopters))), _rows(pa.table(_tree_edges(adopters)))
    for place, node, edge in zip(_rows(places), *attributes, strict=True):
        cascade, user = place["cascade"], place["user"]
        if cascade not in trees:
            trees[cascade] = nx.DiGraph(cascade=cascade, root=None)
        trees[cascade].add_node(user, **node)
        if "parent" in place:
            trees[cascade].add_edge(place["parent"], user, **edge)
        else:
            trees[cascade].graph["root" if place["source"] == "root" else "stand_in"] = user
    return trees


def write_graphml(network: GraphTables, file: BinaryIO) -> None:
    nodes, edges = network.nodes.drop_columns("id"), network.edges.drop_columns(["source", "target"])
    file.write(f'{_PROLOG}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'.encode())
    for owner, table in ("node", nodes), ("edge", edges):
        for field in table.schema:
            key = f'id="{field.name}" for="{owner}" attr.name="{field.name}" attr.type="{_kind(field)}"'
            file.write(f"<key {key}/>\n".encode())
    file.write(b'<graph edgedefault="directed">\n')
    data = '<data key="{}">', "</data>"
    _write_elements(file, network.nodes, "node", ["id"], ">", data, "</node>\n")
    _write_elements(file, network.edges, "edge", ["source", "target"], ">", data, "</edge>\n")
    file.write(b"</graph>\n</graphml>\n")


def write_gexf(network: GraphTables, file: BinaryIO) -> None:
    edges = network.edges.append_column("id", pa.array(np.arange(len(network.edges))))
    # GEXF has its own place for these, and all other columns are declared as attributes.
    built_in = {
        "node": ["id", "label"],
        "edge": ["id", "source", "target", *{"weight"} & {*edges.column_names}],
    }
    owners = ("node", network.nodes), ("edge", edges)
    file.write(f'{_PROLOG}<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'.encode())
    file.write(b'<graph defaultedgetype="directed" mode="static">\n')
    for owner, table in owners:
        file.write(f'<attributes class="{owner}" mode="static">\n'.encode())
        for field in table.drop_columns(built_in[owner]).schema:
            file.write(
                f'<attribute id="{field.name}" title="{field.name}" type="{_kind(field)}"/>\n'.encode()
            )
        file.write(b"</attributes>\n")
    value = '<attvalue for="{}" value="', '"/>'
    for owner, table in owners:
        file.write(f"<{owner}s>\n".encode())
        _write_elements(
            file, table, owner, built_in[owner], "><attvalues>", value, f"</attvalues></{owner}>\n"
        )
        file.write(f"</{owner}s>\n".encode())
    file.write(b"</graph>\n</gexf>\n")


def _write_elements(
    file: BinaryIO,
    table: pa.Table,
    tag: str,
    in_tag: list[str],
    opening: str,
    child: tuple[str, str],
    end: str,
) -> None:
    """Write an element a row. The columns `in_tag` go in its tag, and each other one in a `child`."""
    for batch in table.to_batches(_BATCH):
        pieces: list[Any] = [f"<{tag}"]
        for name in in_tag:
            pieces += [f' {name}="', _as_xml(batch[name], is_id=name != "label"), '"']
        pieces.append(opening)
        for name in batch.drop_columns(in_tag).schema.names:
            pieces.append(
                pc.binary_join_element_wise(child[0].format(name), _as_xml(batch[name]), child[1], "")
            )
        lines = pc.binary_join_element_wise(*pieces, end, "", null_handling="replace")
        file.writelines(lines.cast(pa.binary()).to_pylist())


def _as_xml(values: pa.Array, is_id: bool = False) -> pa.Array:
    if values.type != pa.string():
        return values.cast(pa.string())
    if is_id:  # so that an id with a control character, spelled out, cannot equal another id
        values = pc.replace_substring(values, "\\u", "\\u005cu")
    return rewritten(values, XML_SPECIAL, for_xml)


def _kind(field: pa.Field) -> str:
    if pa.types.is_integer(field.type):
        return "long"
    return {pa.string(): "string", pa.bool_(): "boolean"}.get(field.type, "double")


def _labels(table: pa.Table) -> pa.ChunkedArray:
    return pc.coalesce(table["name"], table["user"]) if "name" in table.column_names else table["user"]


def _tree_nodes(adopters: pa.Table) -> dict[str, pa.ChunkedArray]:
    left_out = _NOT_OF_NODES | (set() if "name" in adopters.column_names else {"user"})
    return {name: cells for name, cells in _columns(adopters).items() if name not in left_out}


def _tree_edges(adopters: pa.Table) -> dict[str, pa.ChunkedArray]:
    # In a graph "source" is an edge's tail, so a record's source is called "evidence".
    return {"evidence": adopters["source"], "probability": adopters["probability"]}


def _columns(table: pa.Table) -> dict[str, pa.ChunkedArray]:
    return dict(zip(table.column_names, table.columns, strict=True))


def _rows(table: pa.Table) -> Iterator[dict[str, Any]]:
    """Yield each row without its empty cells."""
    for batch in table.to_batches(_BATCH):
        for row in batch.to_pylist():
            yield {name: value for name, value in row.items() if value is not None}
