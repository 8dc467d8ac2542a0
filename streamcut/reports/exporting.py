"""Choosing an export's format, and writing it."""

import os
from pathlib import PurePath

import pyarrow as pa

from streamcut.errors import InputError
from streamcut.reports.forest import Forest
from streamcut.reports.graphs import account_network, tree_network, write_gexf, write_graphml
from streamcut.reports.pairs import account_nodes
from streamcut.reports.table_files import for_terminal, write_csv, write_jsonl, write_parquet
from streamcut.support.files import StrPath, open_output

TABLE_WRITERS = {"csv": write_csv, "parquet": write_parquet, "jsonl": write_jsonl}
GRAPH_WRITERS = {"graphml": write_graphml, "gexf": write_gexf}
FORMATS = (*TABLE_WRITERS, *GRAPH_WRITERS)
GRAPH_TABLES = ("adopter", "pair")


def choose_format(path: StrPath, format: str | None, by: str) -> str:
    """Return the format given, or else the one that the file's name says."""
    name = os.fspath(path)
    chosen = format or ("csv" if name == "-" else PurePath(name.removesuffix(".gz")).suffix[1:].lower())
    if chosen not in FORMATS:
        problem = f"unknown format {format!r}" if format else f"cannot tell the format from the name {name}"
        raise InputError(f"{problem}; the formats are {', '.join(FORMATS)}")
    if chosen in GRAPH_WRITERS and by not in GRAPH_TABLES:
        raise InputError(
            f"a {chosen} file holds trees or pairs; write the {by} table as csv, parquet or jsonl"
        )
    return chosen


def write_export(forest: Forest, table: pa.Table, by: str, path: StrPath, format: str) -> int:
    """Write the file, and return its number of rows or nodes."""
    with open_output(path) as file:
        shown = for_terminal if file.isatty() else lambda table: table
        if format in TABLE_WRITERS:
            TABLE_WRITERS[format](shown(table), file)
            return len(table)
        if by == "pair":
            network = account_network(shown(account_nodes(forest)), shown(table))
        else:
            network = tree_network(shown(table))
        GRAPH_WRITERS[format](network, file)
        return len(network.nodes)
