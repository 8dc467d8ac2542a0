"""The tables that `measure` and `export` can give, and which options bear on each."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcut.errors import InputError, option
from streamcut.pipeline.inferring import Request
from streamcut.pipeline.kinds import holds_events_again
from streamcut.pipeline.provenance import stamped
from streamcut.reports.carriers import describe_carriers
from streamcut.reports.forest import INFERRED, Forest
from streamcut.reports.groups import compare_groups
from streamcut.reports.loading import Scope, load_forest
from streamcut.reports.measures import NAMES, measure_forest
from streamcut.reports.methods import provenance_of
from streamcut.reports.pairs import listed_share, pair_table
from streamcut.reports.sampling import typical_trees
from streamcut.reports.tables import adopter_table, cascade_table, user_table
from streamcut.reports.text import percent
from streamcut.sources.tally import Voice

TABLES = ("cascade", "user", "adopter", "pair", "group")
TREES = ("best", "sampled")
ENOUGH_LISTED = 0.75  # of the reposts, for the account network
MORE_LISTED = 20  # parents of each repost


@dataclass(frozen=True)
class Question:
    """Which table is wanted. `tree` chooses an adopter's parent, and `sort` a column to order by."""

    by: str
    seed: int = 0
    tree: str = "best"
    sort: str | None = None
    reverse: bool = False


def answer(request: Request, scope: Scope, question: Question) -> tuple[Forest, pa.Table]:
    """Read the input, and return its forest and the table, with the most important rows first."""
    scope = _checked(request, scope, question)
    forest = load_forest(request, scope)
    if question.by == "pair":
        forest = _with_enough_listed(forest, request, scope)
    if (
        "seed" in request.given
        and question.by not in ("pair", "group")
        and not (forest.source == INFERRED).any()
    ):
        request.say(f"{option('seed')} has no effect here: no parent is inferred")
    if len(forest.sizes) == 1:
        request.tell(f"{describe_carriers(forest, 0)}.")
    table = _sorted(table_of(forest, question, request.say), question)
    asked = {"by": question.by} | ({"tree": question.tree} if question.by == "adopter" else {})
    return forest, stamped(table, provenance_of(forest, question.seed) | asked)


def table_of(forest: Forest, question: Question, say: Voice) -> pa.Table:
    by, seed = question.by, question.seed
    if by == "pair":
        return pair_table(forest)
    if by == "group":
        comparison = compare_groups(forest, seed)
        for caution in comparison.cautions:
            say(caution)
        return comparison.table
    figures = getattr(measure_forest(forest, seed, {by: NAMES[by]}), by)
    if by == "cascade":
        return cascade_table(forest, figures, forest.by_size)
    if by == "adopter":
        parent = forest.parent if question.tree == "best" else typical_trees(forest, seed)
        return adopter_table(forest, figures, parent, forest.by_size)
    table = user_table(forest, figures, np.arange(len(forest.user_ids)))
    order = np.argsort(-figures["downstream"].value, kind="stable")
    # An id may occur only among exposures, or only in cascades that were not chosen.
    return table.take(order[table["cascades"].to_numpy()[order] > 0])


def _with_enough_listed(forest: Forest, request: Request, scope: Scope) -> Forest:
    """The network holds only the parents that records list. If that is too little, infer again with more."""
    if (
        listed_share(forest) < ENOUGH_LISTED
        and "top" not in request.given
        and holds_events_again(request.source)
    ):
        request.tell(
            f"inferring again with {option('top', MORE_LISTED)}, so that the network holds more reposts"
        )
        quiet = replace(request, say=lambda message: None, tell=lambda message: None)
        forest = load_forest(replace(quiet, settings=request.settings | {"top": MORE_LISTED}), scope)
    if (share := listed_share(forest)) < ENOUGH_LISTED:
        request.say(
            f"The network holds only {percent(share)} of the reposts. The rest belong to parents who are "
            f"not in the data, or whom the records do not list. A larger {option('top')} lists more."
        )
    return forest


def _checked(request: Request, scope: Scope, question: Question) -> Scope:
    """Refuse what cannot be answered, and say which options would change nothing."""
    by = question.by
    if by not in TABLES:
        raise InputError(f"by must be one of {', '.join(TABLES)}, found {by!r}")
    if question.tree not in TREES:
        raise InputError(f"tree must be one of {', '.join(TREES)}, found {question.tree!r}")
    if by == "user" and scope.cascades:
        raise InputError("users are measured across all cascades; for those of one cascade, use adopter")
    if by == "group" and scope.groups is None:
        raise InputError(f"{option('by', by)} needs {option('groups', 'FILE')}, a table of cascade,group")
    is_idle = {
        "tree": by != "adopter" and (question.tree != "best" or "tree" in request.given),
        "seed": by == "pair" and "seed" in request.given,
        "groups": by in ("user", "pair") and scope.groups is not None,
    }
    for name in filter(is_idle.get, is_idle):
        request.say(f"{option(name)} has no effect with {option('by', by)}")
    return replace(scope, groups=None) if is_idle["groups"] else scope


def _sorted(table: pa.Table, question: Question) -> pa.Table:
    """Sort numbers from the largest, but ranks from the first and text from A. Empty cells come last."""
    column = question.sort
    if column is None:
        return table.take(np.arange(len(table))[::-1]) if question.reverse else table
    if column not in table.column_names:
        raise InputError(
            f"cannot sort by {column!r}: the columns of this table are {', '.join(table.column_names)}"
        )
    rises = column.startswith("rank") or table[column].type == pa.string()
    order = "ascending" if rises != question.reverse else "descending"
    return table.take(pc.array_sort_indices(table[column].combine_chunks(), order))
