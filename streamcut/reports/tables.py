"""The tables of cascades, users and adopters, in Arrow. Every output format is written from these."""

import numpy as np
import pyarrow as pa

from streamcut.reports.credit import credit_of
from streamcut.reports.forest import (
    ASSUMED,
    DECIMALS,
    INFERRED,
    OBSERVED,
    ROOT,
    SOURCES,
    UNSEEN,
    Forest,
    as_written,
)
from streamcut.reports.measures import NAMES, Figures

Cells = dict[str, np.ndarray | pa.Array]

_ORIGIN = len(SOURCES)  # in a table, the source of the stand-in for an unknown author


def cascade_table(forest: Forest, figures: Figures, chosen: np.ndarray) -> pa.Table:
    """Return the chosen cascades, given the figures of all."""
    counts = {
        "size": forest.sizes,
        "observed": forest.count(OBSERVED),
        "inferred": forest.count(INFERRED),
        "assumed": forest.count(ASSUMED),
        **({"unseen": forest.unseen_parents.round(DECIMALS)} if forest.lacks_reposts.any() else {}),
        "first_time": np.fmin.reduceat(forest.time, forest.roots),
        "last_time": np.fmax.reduceat(forest.time, forest.roots),
        **_spread({name: figures[name] for name in NAMES["cascade"]}),
    }
    authors = pa.array(forest.user[forest.roots[chosen]], mask=~forest.root_known[chosen])
    return pa.table(
        {
            "cascade": forest.cascade_ids.take(chosen),
            **accounts(forest, authors, "root", "root_name"),
            **{name: values[chosen] for name, values in counts.items()},
            **_completeness(forest, chosen),
            **_posts(forest, chosen, "platform_reposts", "text", "url"),
        }
    )


def user_table(forest: Forest, figures: Figures, users: np.ndarray) -> pa.Table:
    """Return some users, given their own figures."""

    def count(nodes: np.ndarray | slice) -> np.ndarray:
        return np.bincount(forest.user[nodes], minlength=len(forest.user_ids))[users]

    credit, authors = credit_of(forest), forest.roots[forest.root_known]
    return pa.table(
        {
            **accounts(forest, users, "user", "name"),
            "cascades": count(slice(None)),
            "started": count(authors),
            **_spread(figures),
            "h_index": _h_index(forest, forest.user, credit.direct)[users],
            "h_index_platform": _h_index(forest, forest.user[authors], forest.sizes[forest.root_known] - 1)[
                users
            ],
            "stands_out": count(credit.stands_out) > 0,
            **({} if forest.root_known.all() else {"stood_in": count(forest.roots[~forest.root_known])}),
        }
    )


def adopter_table(forest: Forest, figures: Figures, parent: np.ndarray, chosen: np.ndarray) -> pa.Table:
    """Return all nodes, by the order of their cascades in `chosen`, and then by rank."""
    place = np.empty(len(chosen), np.int64)
    place[chosen] = np.arange(len(chosen))
    nodes = np.lexsort((figures["rank"].value, place[forest.cascade]))
    cascade = forest.cascade[nodes]
    is_top, is_adrift = forest.source[nodes] == ROOT, parent[nodes] == UNSEEN
    above = np.where(is_adrift, forest.roots[cascade], parent[nodes])
    source = np.select(
        [is_adrift, is_top & ~forest.root_known[cascade]], [ASSUMED, _ORIGIN], forest.source[nodes]
    )
    unseen = pa.array(as_written(forest.unseen[nodes]), from_pandas=True)
    return pa.table(
        {
            "cascade": forest.cascade_ids.take(cascade),
            **accounts(forest, forest.user[nodes], "user", "name"),
            "time": pa.array(forest.time[nodes], from_pandas=True),
            "window": pa.array(forest.window[nodes], mask=forest.window[nodes] < 0),
            **accounts(forest, pa.array(forest.user[above], mask=is_top), "parent", "parent_name"),
            "source": pa.array([*SOURCES, "origin"]).take(source),
            "probability": pa.array(forest.chance_of(parent)[nodes], from_pandas=True),
            **({"unseen": unseen} if forest.lacks_reposts.any() else {}),
            **{name: values[nodes] for name, values in _spread(figures).items()},
            "stands_out": credit_of(forest).stands_out[nodes],
            **_completeness(forest, cascade),
            **_posts(forest, pa.array(cascade, mask=source != ROOT), "text", "url"),
        }
    )


def accounts(forest: Forest, users: np.ndarray | pa.Array, id: str, name: str) -> Cells:
    """Return a column of ids, and one of handles if the events gave any."""
    ids = forest.user_ids.take(users)
    return {id: ids, name: forest.captions.names_of(ids)} if forest.captions.has_names else {id: ids}


def _completeness(forest: Forest, cascades: np.ndarray) -> Cells:
    # A coverage is rounded towards the middle, so that only a whole cascade shows 1, and none shows 0.
    rounded = np.where(forest.coverage < 1, forest.coverage.round(6).clip(1e-6, 1 - 1e-6), forest.coverage)
    return {
        "coverage": pa.array(rounded[cascades], from_pandas=True),
        "root_known": forest.root_known[cascades],
        **({} if forest.groups is None else {"group": forest.groups.take(cascades)}),
    }


def _posts(forest: Forest, cascades: np.ndarray | pa.Array, *fields: str) -> Cells:
    """Return a column for each of the posts' fields that the events gave."""
    columns = {name: forest.posts[name] for name in fields}
    return {name: cells.take(cascades) for name, cells in columns.items() if cells.null_count < len(cells)}


def _h_index(forest: Forest, users: np.ndarray, direct: np.ndarray) -> np.ndarray:
    """For each user, return the largest h such that it has h or more direct reposts in each of h cascades."""
    users, direct = users[direct >= 1], direct[direct >= 1]
    order = np.lexsort((-direct, users))
    users, direct = users[order], direct[order]
    place = np.arange(len(users)) - np.searchsorted(users, users) + 1
    return np.bincount(users[direct >= place], minlength=len(forest.user_ids))


def _spread(figures: Figures) -> dict[str, np.ndarray]:
    return {
        name if part == "value" else f"{name}_{part}": values
        for name, estimate in figures.items()
        for part, values in estimate._asdict().items()
        if (name, part) != ("carried", "platform")  # which is always 0
    }
