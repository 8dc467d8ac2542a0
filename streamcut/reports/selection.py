"""Choosing what a report has room for: its cascades, its spreaders, and the accounts drawn in each tree."""

import base64
import zlib
from typing import NamedTuple

import msgspec
import numpy as np

from streamcut.reports.credit import credit_of
from streamcut.reports.drawings import Draftsman, by_importance
from streamcut.reports.forest import Forest
from streamcut.reports.measures import user_totals

MAX_CASCADES = 5000
MAX_SPREADERS = 500  # carriers, and as many authors
MAX_DRAWN = 5000  # accounts of one tree; a browser and a reader both struggle with more
OUTLINE = 30  # accounts of a tree that there is no room to draw whole

_MAX_IN_ALL = 400_000  # accounts of the trees that may be drawn whole; more would not fit the page
_FAVOURED = 50  # top spreaders, whose main cascade is drawn before larger ones
_COMPRESSION = 3  # zlib's level; the usual 6 takes three times as long, and saves a tenth


class Selection(NamedTuple):
    """The cascades and users that a report lists."""

    cascades: np.ndarray
    users: np.ndarray
    is_carrier: np.ndarray  # for each user; the others are authors
    places: list[list[int]]  # each user's cascades as places in `cascades`, from where it counted most
    cast: dict[int, np.ndarray]  # the nodes that each cascade may be drawn with, in the order of drawing


class Drawing(NamedTuple):
    accounts: int
    packed: str


def select(forest: Forest, chosen: list[int]) -> Selection:
    """List the `chosen` cascades first. It takes no drawn tree, so ranges are needed only for the result."""
    cascades = list(dict.fromkeys(chosen + forest.by_size[:MAX_CASCADES].tolist()))
    users, is_carrier = _spreaders(forest)
    places = _places(forest, users, cascades)
    favoured = [cascades[found[0]] for found in places[:_FAVOURED] if found]
    cast, room = {}, _MAX_IN_ALL
    for cascade in dict.fromkeys(cascades[: max(len(chosen), 1)] + favoured + cascades):
        cast[cascade] = by_importance(forest, cascade)[: MAX_DRAWN if room > 0 else OUTLINE].copy()
        room -= len(cast[cascade])
    return Selection(np.array(cascades, np.int64), users, is_carrier, places, cast)


def _spreaders(forest: Forest) -> tuple[np.ndarray, np.ndarray]:
    """Return the top carriers and then the top authors, and whether each may be named as a carrier."""
    totals = user_totals(forest)
    is_carrier, is_author = np.zeros((2, len(forest.user_ids)), bool)
    is_carrier[forest.user[credit_of(forest).is_carrier]] = True
    is_author[forest.user[forest.roots[forest.root_known]]] = True
    top = [*_largest(totals["carried"] * is_carrier), *_largest(totals["downstream"] * is_author)]
    users = np.array(list(dict.fromkeys(top)), np.int64)
    return users, is_carrier[users]


def _largest(values: np.ndarray) -> list[int]:
    places = np.flatnonzero(values > 0)
    return places[np.argsort(-values[places], kind="stable")[:MAX_SPREADERS]].tolist()


def _places(forest: Forest, users: np.ndarray, cascades: list[int]) -> list[list[int]]:
    credit = credit_of(forest)
    place_of = np.full(len(forest.sizes), -1)
    place_of[cascades] = np.arange(len(cascades))
    nodes = np.flatnonzero(np.isin(forest.user, users, kind="table"))
    places = place_of[np.searchsorted(forest.starts, nodes, "right") - 1]
    order = np.lexsort((places, -credit.downstream[nodes], ~credit.is_carrier[nodes]))
    found: dict[int, list[int]] = {user: [] for user in users.tolist()}
    for user, place in zip(forest.user[nodes[order]].tolist(), places[order].tolist(), strict=True):
        if place >= 0:
            found[user].append(place)
    return list(found.values())


def fit_trees(
    draftsman: Draftsman, cast: dict[int, np.ndarray], first: int, budget: int
) -> dict[int, Drawing]:
    """Draw as much as fits in `budget` bytes.

    The `first` cascades are drawn whole. The others get outlines in up to half the space, and are then
    drawn whole in their order.
    """
    drawings: dict[int, Drawing] = {}
    cascades, used = list(cast), 0
    for part, limit, room in (
        (cascades[:first], MAX_DRAWN, budget),
        (cascades[first:], OUTLINE, budget // 2),
        (cascades[first:], MAX_DRAWN, budget),
    ):
        for cascade in part:
            nodes, before = cast[cascade][:limit], drawings.get(cascade, Drawing(0, ""))
            if len(nodes) == before.accounts:
                continue
            text = msgspec.json.encode(draftsman.columns(cascade, nodes))
            packed = base64.b64encode(zlib.compress(text, _COMPRESSION)).decode()
            if used + len(packed) - len(before.packed) > room:
                break
            drawings[cascade] = Drawing(len(nodes), packed)
            used += len(packed) - len(before.packed)
    return drawings
