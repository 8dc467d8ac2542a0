"""Who may be named as having carried a post, and what is known when nobody may."""

import numpy as np

from streamcut.reports.credit import credit_of
from streamcut.reports.forest import Forest
from streamcut.reports.text import counted, percent


def carriers_of(forest: Forest, cascade: int, limit: int | None = None) -> np.ndarray:
    """Return the nodes of the reposters that stand out or have observed reposts, most downstream first."""
    credit, root = credit_of(forest), forest.starts[cascade]
    nodes = root + np.flatnonzero(credit.is_carrier[root : forest.starts[cascade + 1]])
    return nodes[np.argsort(-credit.downstream[nodes], kind="stable")][:limit]


def describe_carriers(forest: Forest, cascade: int) -> str:
    """Say how a post spread, as in "Mostly straight from the poster (72%); no reposter stands out"."""
    credit, nodes = credit_of(forest), slice(*forest.starts[cascade : cascade + 2])
    standing, carrying = (int(flags[nodes].sum()) for flags in (credit.stands_out, credit.is_carrier))
    if standing:
        who = f"{counted(standing, 'reposter')} {'stands' if standing == 1 else 'stand'} out"
    elif carrying:
        who = f"{counted(carrying, 'reposter')} {'is' if carrying == 1 else 'are'} seen to pass it on"
    else:
        who = "no reposter stands out"
    if not forest.root_known[cascade]:
        return f"The poster is unknown; {who}"
    share = credit.first_hand[cascade] / max(forest.sizes[cascade] - 1, 1)
    if share >= 1:
        return f"All straight from the poster; {who}"
    if share >= 0.5:
        return f"Mostly straight from the poster ({percent(share)}); {who}"
    return f"Mostly passed on by reposters ({percent(share)} straight from the poster); {who}"
