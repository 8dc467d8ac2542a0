"""Answers about cascades: tables of measures with their ranges, a web page, and files for other tools.

The first argument, `records`, may hold records or events. It can be a path or a list of paths, a pandas,
polars or Arrow table, or a list. Events are sorted and inferred first. Whatever the commands would warn of
is given as a Python warning. docs/reports.md defines every column.

All the functions take these keywords:

    cascades       the ids of the cascades to keep, or for the page to open on
    since, until   keep the cascades whose post was made from `since` and before `until`
    match          keep the cascades whose post contains this text, in any case
    seed           fixes the drawn trees
    events         with records: the events behind them, for handles, text, links and coverage
    pseudonyms     numbers in place of ids and handles, and no text or link
    **options      with events: the settings of `Engine`, and the options of `read_events`
"""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from streamcut.errors import InputError
from streamcut.pipeline.inferring import Request
from streamcut.pipeline.library import request_from_keywords
from streamcut.reports.answers import Question, answer
from streamcut.reports.exporting import GRAPH_TABLES, choose_format, write_export
from streamcut.reports.graphs import account_network, to_digraph, to_trees
from streamcut.reports.loading import Scope, checked_seed, refuse_overwriting
from streamcut.reports.notebooks import ReportBytes
from streamcut.reports.page import DEFAULT_TITLE
from streamcut.reports.pairs import account_nodes
from streamcut.reports.reporting import make_report
from streamcut.support.files import StrPath, open_output

if TYPE_CHECKING:
    import networkx as nx
    import pyarrow as pa

__all__ = ["export", "measure", "render_report", "to_networkx", "write_report"]


def measure(
    records: Any,
    by: str = "cascade",
    *,
    cascades: Collection[str] = (),
    since: Any = None,
    until: Any = None,
    match: str | None = None,
    groups: Any = None,
    sort: str | None = None,
    seed: int = 0,
    events: Any = (),
    pseudonyms: bool = False,
    **options: Any,
) -> "pa.Table":
    """Return a table with a row for each "cascade", "user", "adopter", "pair" of accounts or "group".

    `groups` gives the cascades their groups: a file or a data frame of `cascade,group`, or a dict. `sort`
    names the column by which to order the rows.

    >>> chain = [
    ...     {"cascade": "c1", "user": "bob", "time": 1, "parent": "ann", "source": "observed"},
    ...     {"cascade": "c1", "user": "cy", "time": 2, "parent": "bob", "source": "observed"},
    ... ]
    >>> measure(chain).select(["root", "size", "depth", "depth_platform"]).to_pylist()
    [{'root': 'ann', 'size': 3, 'depth': 2.0, 'depth_platform': 1.0}]
    """
    scope = Scope(cascades, since, until, match, groups, pseudonyms)
    question = Question(by, checked_seed(seed), sort=sort)
    return answer(_request(records, events, seed, options), scope, question)[1]


def write_report(
    records: Any,
    path: StrPath,
    title: str = DEFAULT_TITLE,
    note: str = "",
    *,
    cascades: Collection[str] = (),
    since: Any = None,
    until: Any = None,
    match: str | None = None,
    groups: Any = None,
    seed: int = 0,
    events: Any = (),
    pseudonyms: bool = False,
    coverage: float | None = None,
    joined_at: float | None = None,
    **options: Any,
) -> None:
    """Write one web page that needs no network. It opens on `cascades`, whose trees get its space first.

    With `groups`, the page compares them. `coverage` and `joined_at` are settings of the engine. Records do
    not hold them, so they can be repeated here for the page to state.
    """
    request = _request(records, events, seed, options | {"coverage": coverage, "joined_at": joined_at})
    scope = Scope(cascades, since, until, match, groups, pseudonyms)
    refuse_overwriting(request, scope, path)
    with open_output(path) as file:
        file.write(make_report(request, scope, title, note, checked_seed(seed)))


def render_report(
    records: Any,
    title: str = DEFAULT_TITLE,
    note: str = "",
    *,
    cascades: Collection[str] = (),
    since: Any = None,
    until: Any = None,
    match: str | None = None,
    groups: Any = None,
    seed: int = 0,
    events: Any = (),
    pseudonyms: bool = False,
    coverage: float | None = None,
    joined_at: float | None = None,
    **options: Any,
) -> bytes:
    """Return the page that `write_report` writes, as UTF-8. As a notebook cell's result, it shows itself.

    >>> post = {"cascade": "c1", "user": "1", "time": 0, "root": True, "name": "ann", "text": "Hello"}
    >>> repost = {"cascade": "c1", "user": "2", "time": 1}
    >>> b"Hello" in render_report([post, repost])
    True
    """
    request = _request(records, events, seed, options | {"coverage": coverage, "joined_at": joined_at})
    scope = Scope(cascades, since, until, match, groups, pseudonyms)
    return ReportBytes(make_report(request, scope, title, note, checked_seed(seed)))


def export(
    records: Any,
    path: StrPath,
    format: str | None = None,
    *,
    by: str = "adopter",
    cascades: Collection[str] = (),
    since: Any = None,
    until: Any = None,
    match: str | None = None,
    groups: Any = None,
    tree: str = "best",
    seed: int = 0,
    events: Any = (),
    pseudonyms: bool = False,
    **options: Any,
) -> None:
    """Write csv, parquet, jsonl, graphml or gexf. By default the end of `path` says which.

    `format` is that of the output. To name the format of the input, give `input_format`.
    """
    format = choose_format(path, format, by)
    request, scope = (
        _request(records, events, seed, options),
        Scope(cascades, since, until, match, groups, pseudonyms),
    )
    refuse_overwriting(request, scope, path)
    write_export(*answer(request, scope, Question(by, checked_seed(seed), tree)), by, path, format)


def to_networkx(
    records: Any,
    *,
    by: str = "adopter",
    cascades: Collection[str] = (),
    since: Any = None,
    until: Any = None,
    match: str | None = None,
    tree: str = "best",
    seed: int = 0,
    events: Any = (),
    pseudonyms: bool = False,
    **options: Any,
) -> "dict[str, nx.DiGraph] | nx.DiGraph":
    """Return each cascade's tree by its id, or with `by="pair"` the one network of all accounts.

    Edges run from parent to reposter. The "best" guesses make a tree that is too flat, and a "sampled" tree
    has a realistic shape. In the network, an edge's `weight` is its expected number of reposts.
    """
    if by not in GRAPH_TABLES:
        raise InputError(f"by must be one of {', '.join(GRAPH_TABLES)}, found {by!r}")
    scope = Scope(cascades, since, until, match, None, pseudonyms)
    forest, table = answer(
        _request(records, events, seed, options), scope, Question(by, checked_seed(seed), tree)
    )
    return to_digraph(account_network(account_nodes(forest), table)) if by == "pair" else to_trees(table)


def _request(records: Any, events: Any, seed: int, options: dict[str, Any]) -> Request:
    if "input_format" in options:
        options["format"] = options.pop("input_format")
    request = request_from_keywords(records, options, events)
    return replace(request, given={*request.given, "seed"}) if seed else request
