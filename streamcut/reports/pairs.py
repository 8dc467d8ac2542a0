"""The account network: who passes posts to whom, summed over cascades."""

import numpy as np
import pyarrow as pa

from streamcut.reports.credit import credit_of
from streamcut.reports.forest import INFERRED, OBSERVED, Forest, as_written
from streamcut.reports.measures import sum_by_user, user_totals
from streamcut.reports.tables import accounts

_MILLION = 10**6  # records give probabilities in millionths


def pair_table(forest: Forest) -> pa.Table:
    """Return a row for each pair of accounts that a record or the platform links, the heaviest first.

    A repost adds its probability to each parent that it lists. What belongs to an unknown author goes to
    a row whose parent is null, and not to the stand-in.
    """
    nobody = len(forest.user_ids)
    speaks_for = forest.user.astype(np.int64)
    speaks_for[forest.roots[~forest.root_known]] = nobody
    child = forest.listed.rows()
    is_observed = forest.source[child] == OBSERVED
    parents = np.where(is_observed, forest.user[forest.listed.values], speaks_for[forest.listed.values])
    reposts = np.flatnonzero(np.isin(forest.source, (OBSERVED, INFERRED)))
    keys = [
        parents * nobody + forest.user[child],
        speaks_for[forest.star[reposts]] * nobody + forest.user[reposts],
    ]
    pairs = pa.array(np.concatenate(keys)).dictionary_encode()
    listed, credited = np.split(pairs.indices.to_numpy(), [len(child)])
    # Edited records could claim more than one repost in all.
    chances = as_written(forest.chances)
    chances /= np.maximum(np.bincount(child, chances, len(forest)).round(6), 1)[child]
    expected = np.bincount(listed, np.floor(chances * _MILLION + 1e-3), len(pairs.dictionary)) / _MILLION
    platform = np.bincount(credited, minlength=len(pairs.dictionary))
    order = np.argsort(-expected, kind="stable")
    order = order[(expected[order] > 0) | (platform[order] > 0)]
    parent, user = np.divmod(pairs.dictionary.to_numpy()[order], max(nobody, 1))
    return pa.table(
        {
            **accounts(forest, pa.array(parent, mask=parent == nobody), "parent", "parent_name"),
            **accounts(forest, user, "user", "name"),
            "reposts": expected[order],
            "reposts_platform": platform[order],
        }
    )


def listed_share(forest: Forest) -> float:
    """Return the share of the reposts that the pairs' weights add up to."""
    reposts = (forest.count(OBSERVED) + forest.count(INFERRED)).sum()
    return forest.chances.sum(dtype=float) / reposts if reposts else 1.0


def account_nodes(forest: Forest) -> pa.Table:
    """Return each account with those of its figures that need no drawn trees, for the network's nodes."""
    cascades = np.bincount(forest.user, minlength=len(forest.user_ids))
    figures = {
        "cascades": cascades,
        "started": np.bincount(forest.user[forest.roots[forest.root_known]], minlength=len(cascades)),
        **user_totals(forest),
        "stands_out": sum_by_user(forest, credit_of(forest).stands_out),
    }
    users = np.flatnonzero(cascades)
    return pa.table(
        accounts(forest, users, "user", "name") | {name: figures[name][users] for name in figures}
    )
