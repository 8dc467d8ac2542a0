"""The report: one web page that holds its data, styles and script."""

from collections.abc import Collection
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from streamcut.reports.cautions import cautions
from streamcut.reports.credit import credit_of
from streamcut.reports.drawings import MAX_DRAWN, OUTLINE, Draftsman, Drawing, cast_of
from streamcut.reports.forest import ASSUMED, INFERRED, OBSERVED, Forest
from streamcut.reports.frontend import shared_script, shared_styles
from streamcut.reports.measures import NAMES, Figures, measure_forest, rank_of, sum_by_user
from streamcut.reports.sampling import tree_count
from streamcut.reports.shapes import shape_of
from streamcut.reports.tables import cascade_table, user_table
from streamcut.reports.text import as_prose, counted, percent, printable

DEFAULT_TITLE = "Who spread it"
MAX_BYTES = 9_000_000
MAX_CASCADES = 5000
MAX_SPREADERS = 500  # by downstream reposts, and as many again by hidden credit
MAX_POST = 600  # characters

_HOMES = 50  # top spreaders whose main cascade is drawn before larger ones
_CASCADE_BYTES, _SPREADER_BYTES = 4_000_000, 1_000_000  # for the tables; only long texts and ids reach them
_FRAME_BYTES = 200_000  # text, styles and script
_WANTED = NAMES | {"adopter": ("direct", "downstream")}


class Selection(NamedTuple):
    """What the page has room for. `homes` says where in `cascades` each user counted most, or is -1."""

    cascades: np.ndarray
    users: np.ndarray
    ranks: np.ndarray
    homes: np.ndarray
    cast: dict[int, np.ndarray]


def render_page(forest: Forest, title: str, note: str, cascades: Collection[str], seed: int) -> bytes:
    import jinja2

    chosen = forest.find(cascades).tolist()
    shown = _select(forest, chosen, seed)
    nodes = np.sort(np.concatenate([np.zeros(0, np.int64), *shown.cast.values()]))
    measures = measure_forest(forest, seed, _WANTED, {"user": shown.users, "adopter": nodes})

    cascade_rows = _rows(cascade_table(forest, measures.cascade, shown.cascades), _CASCADE_BYTES)
    listed = shown.cascades[: len(cascade_rows) - 1].tolist()
    spreaders = user_table(forest, measures.user, shown.users)
    homes = np.where(shown.homes < len(listed), shown.homes, -1)
    spreader_rows = _rows(spreaders.append_column("home", pa.array(homes)), _SPREADER_BYTES)
    tables = _script_json({"cascades": cascade_rows, "spreaders": spreader_rows})
    unlisted = set(shown.cascades[len(listed) :].tolist())
    cast = {cascade: ranked for cascade, ranked in shown.cast.items() if cascade not in unlisted}
    budget = MAX_BYTES - _FRAME_BYTES - len(tables.encode())
    drawings = Draftsman(forest, nodes, measures.adopter, seed).fit(cast, max(len(chosen), 1), budget)

    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "assets"), autoescape=True)
    pages.filters |= {"counted": counted, "percent": percent}
    page = pages.get_template("page.html").render(
        title=title,
        note=note,
        shared_script=shared_script(),
        shared_styles=shared_styles(),
        tables=tables,
        trees=[drawings[cascade].packed if cascade in drawings else "" for cascade in listed],
        left_out=forest.notes + _left_out(forest, listed, len(spreader_rows) - 1, drawings),
        **_overview(forest, measures.cascade),
    )
    return page.encode(errors="replace")


def _select(forest: Forest, chosen: list[int], seed: int) -> Selection:
    """Choose by the means alone, so that intervals need be kept only for what is shown."""
    reach = credit_of(forest).downstream
    cascades = list(dict.fromkeys(chosen + forest.by_size[:MAX_CASCADES].tolist()))
    users, ranks = _spreaders(forest, reach)
    homes = _homes(forest, reach, users, cascades)
    first = cascades[: max(len(chosen), 1)] + [cascades[home] for home in homes[:_HOMES] if home >= 0]
    cast = cast_of(forest, reach, list(dict.fromkeys(first + cascades)), seed)
    return Selection(np.array(cascades, np.int64), users, ranks, homes, cast)


def _spreaders(forest: Forest, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the top users, by hidden credit, and their ranks by downstream reposts."""
    total = sum_by_user(forest, reach)
    hidden = total.copy()
    np.subtract.at(hidden, forest.user[forest.roots], reach[forest.roots])
    top = np.union1d(*(_largest(values, MAX_SPREADERS) for values in (total, hidden)))
    top = top[np.lexsort((-total[top], -hidden[top]))]
    return top, rank_of(total[top], total)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the places of the largest values above 0; of equals, the first."""
    least = np.partition(values, -count)[-count] if len(values) > count else 0
    places = np.flatnonzero(values >= max(least, 0.001))
    return places[np.argsort(-values[places], kind="stable")[:count]]


def _homes(forest: Forest, reach: np.ndarray, users: np.ndarray, cascades: list[int]) -> np.ndarray:
    place = np.full(len(forest.sizes), -1)
    place[cascades] = np.arange(len(cascades))
    nodes = np.flatnonzero(np.isin(forest.user, users, kind="table"))
    places = place[np.searchsorted(forest.starts, nodes, "right") - 1]
    nodes, places = nodes[places >= 0], places[places >= 0]
    best_last = np.lexsort((-places, reach[nodes]))
    home = dict(zip(forest.user[nodes[best_last]].tolist(), places[best_last].tolist(), strict=True))
    return np.array([home.get(user, -1) for user in users.tolist()], np.int64)


def _overview(forest: Forest, figures: Figures) -> dict[str, Any]:
    observed, inferred, assumed = (int(forest.count(kind).sum()) for kind in (OBSERVED, INFERRED, ASSUMED))
    reposts = observed + inferred + assumed
    weights = (forest.sizes - 1) / max(reposts, 1)
    best_chances = forest.chances[forest.listed.starts[:-1][forest.source == INFERRED]]
    return {
        "cascades": len(forest.sizes),
        "accounts": np.count_nonzero(np.bincount(forest.user)),
        "reposts": reposts,
        "observed": observed,
        "inferred": inferred,
        "assumed": assumed,
        "origins": np.count_nonzero(~forest.root_known),
        "confidence": best_chances.sum(dtype=float) / max(inferred, 1),
        "mean_depth": weights @ figures["mean_depth"].value,
        "best_depth": weights @ shape_of(forest, forest.parent).mean_depth,
        "relayed": (reposts - credit_of(forest).first_hand.sum()) / max(reposts, 1),
        "samples": tree_count(forest),
        "coverage": [part for one in cautions(forest) if one.topic == "coverage" for part in one[1:]],
        "has_unseen": forest.lacks_reposts.any(),
        "has_pseudonyms": forest.real_cascade_ids is not None,
    }


def _rows(table: pa.Table, room: int) -> list[list[Any]]:
    """Return the column names, then as many rows as there is room for."""
    rows = [table.column_names]
    for fields in table.to_pylist():
        row = [_cell(name, value) for name, value in fields.items()]
        room -= len(_script_json(row).encode())
        if room < 0:
            break
        rows.append(row)
    return rows


def _cell(name: str, value: str | float | None) -> str | float | None:
    if value is None:
        return None
    if isinstance(value, str):
        return as_prose(value, MAX_POST) if name == "text" else printable(value)
    return int(value) if value % 1 == 0 else round(value, 2)


def _script_json(value: object) -> str:
    """Return JSON that cannot end its script element."""
    return msgspec.json.encode(value).decode().replace("<", "\\u003c")


def _left_out(forest: Forest, listed: list[int], spreaders: int, drawings: dict[int, Drawing]) -> list[str]:
    notes = []
    if quiet := forest.quiet_posts:
        notes.append(f"Left out {counted(quiet, 'post')} with no repost in the records.")
    if unlisted := len(forest.sizes) - len(listed):
        notes.append(f"The table of cascades leaves out the smallest {unlisted:,} of {len(forest.sizes):,}.")
    if spreaders:
        notes.append(
            f"The table of spreaders holds {counted(spreaders, 'account')}: up to {MAX_SPREADERS} with "
            "the most downstream reposts, and as many with the most hidden credit."
        )
    partial = [
        drawing.accounts for cascade, drawing in drawings.items() if drawing.accounts < forest.sizes[cascade]
    ]
    for limit in (MAX_DRAWN, OUTLINE):
        if trees := partial.count(limit):
            notes.append(
                f"In {counted(trees, 'tree')}, only the {limit:,} accounts "
                "that carried it furthest are drawn."
            )
    if undrawn := len(listed) - len(drawings):
        notes.append(f"There was no room to draw {counted(undrawn, 'listed cascade')}.")
    return notes
