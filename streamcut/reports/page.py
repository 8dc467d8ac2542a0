"""The report: one web page that holds its own data, styles and script."""

import base64
import hashlib
import json
from collections.abc import Collection, Iterator
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from streamcut.reports import selection
from streamcut.reports.carriers import describe_carriers
from streamcut.reports.cautions import SLIVER, cautions
from streamcut.reports.credit import credit_of
from streamcut.reports.drawings import NEARLY_WHOLE, Draftsman, Draws, as_printable, completeness_of
from streamcut.reports.forest import ASSUMED, INFERRED, OBSERVED, Forest
from streamcut.reports.frontend import render, script_of, styles_of
from streamcut.reports.groups import Comparison, compare_groups
from streamcut.reports.measures import NAMES, Figures, measure_forest
from streamcut.reports.methods import methods_paragraph, provenance_of
from streamcut.reports.sampling import typical_trees
from streamcut.reports.selection import Drawing, Selection, fit_trees, select
from streamcut.reports.tables import cascade_table, user_table
from streamcut.reports.text import as_prose, counted, percent

DEFAULT_TITLE = "Who spread it"
MAX_BYTES = 9_000_000
MAX_POST = 600  # characters

_CASCADE_BYTES, _SPREADER_BYTES = 4_000_000, 1_500_000  # for the tables; only long texts and ids reach them
_FRAME_BYTES = 200_000  # text, styles and script
_WANTED = NAMES | {"adopter": ("direct", "downstream")}
_COMPLETENESS = {
    "whole": "whole or nearly",
    "part": f"in part, under {percent(NEARLY_WHOLE)}",
    "sliver": f"slivers, under {percent(SLIVER)}",
    "lacking": "incomplete",
    "unknown": "of unknown coverage",
}

Columns = dict[str, list[Any]]


def render_page(forest: Forest, title: str, note: str, cascades: Collection[str], seed: int) -> bytes:
    """Return the page. It opens on the first of `cascades`, whose trees get its space first."""
    chosen = forest.find(cascades).tolist()
    script = script_of("reports/assets/page.js")
    page = render(
        "reports/assets/page.html",
        title=title,
        note=note,
        styles=styles_of("reports/assets/page.css"),
        script=script,
        policy=_policy(script),
        **(_overview(forest, seed) | _contents(forest, chosen, seed) if len(forest) else {}),
    )
    return page.encode(errors="replace")


def _policy(script: str) -> str:
    """Return a content security policy under which the page loads nothing, and runs no other script."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )


def _overview(forest: Forest, seed: int) -> dict[str, Any]:
    observed, inferred, assumed = (int(forest.count(kind).sum()) for kind in (OBSERVED, INFERRED, ASSUMED))
    parents = {"observed": observed, "inferred": inferred, "assumed": assumed}
    # Without the author, there is no telling which reposts came first hand.
    known_reposts = (forest.sizes - 1)[forest.root_known].sum()
    first_hand = credit_of(forest).first_hand[forest.root_known].sum()
    words = completeness_of(forest)
    completeness = [(word, label, int((words == word).sum())) for word, label in _COMPLETENESS.items()]
    return {
        "cascades": len(forest.sizes),
        "accounts": np.count_nonzero(np.bincount(forest.user)),
        "reposts": observed + inferred + assumed,
        "inferred": inferred,
        "second_hand": max(1 - first_hand / known_reposts, 0) if known_reposts else None,
        "parents": [(kind, kind, count) for kind, count in parents.items()],
        "completeness": completeness if (words != "unknown").any() else None,
        "cautions": cautions(forest),
        "methods": methods_paragraph(forest, seed),
        "provenance": list(_provenance(provenance_of(forest, seed))),
    }


def _provenance(made: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def spelled(values: dict[str, Any]) -> str:
        return ", ".join(f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in values.items())

    weights, unknown = made["weights"], "not known, since records do not hold them"
    yield "Version", f"streamcut {made['version']}"
    yield (
        "Weights",
        f"{'shipped' if weights['shipped'] else 'own'}, {weights['digest']}" if weights else unknown,
    )
    yield "Settings", spelled(made["settings"]) if made["settings"] else unknown
    for label, name in ("Stated", "stated"), ("Chosen by", "choice"):
        if made[name]:
            yield label, spelled(made[name])
    yield "Seed", f"{made['seed']}, for {counted(made['trees'], 'drawn tree')}"


def _contents(forest: Forest, chosen: list[int], seed: int) -> dict[str, Any]:
    """Return the tables and the trees, cut to fit the page, and what that has left out."""
    shown = select(forest, chosen)
    nodes = np.sort(np.concatenate(list(shown.cast.values())))
    measures = measure_forest(forest, seed, _WANTED, {"user": shown.users, "adopter": nodes})
    comparison = None if forest.groups is None else compare_groups(forest, seed)

    cascades = _cut(_cascade_columns(forest, measures.cascade, shown.cascades), _CASCADE_BYTES)
    listed = shown.cascades[: len(cascades["cascade"])].tolist()
    spreaders = _cut(_spreader_columns(forest, measures.user, shown, len(listed)), _SPREADER_BYTES)
    groups = comparison and _group_data(comparison)
    tables = _script_json({"cascades": cascades, "spreaders": spreaders, "groups": groups})

    unlisted = set(shown.cascades[len(listed) :].tolist())
    cast = {cascade: ranked for cascade, ranked in shown.cast.items() if cascade not in unlisted}
    draftsman = Draftsman(forest, nodes, Draws(typical_trees(forest, seed), nodes, measures.adopter))
    drawings = fit_trees(
        draftsman, cast, max(len(chosen), 1), MAX_BYTES - _FRAME_BYTES - len(tables.encode())
    )
    return {
        "tables": tables,
        "trees": ",".join(drawings[cascade].packed if cascade in drawings else "" for cascade in listed),
        "max_drawn": selection.MAX_DRAWN,
        "has_carriers": shown.is_carrier.any(),
        "is_partial": sum(drawing.accounts for drawing in drawings.values()) < len(forest),
        "has_groups": comparison is not None,
        "group_cautions": comparison and comparison.cautions,
        "left_out": [*forest.notes, *_left_out(forest, listed, len(spreaders["user"]), drawings)],
    }


def _cascade_columns(forest: Forest, figures: Figures, cascades: np.ndarray) -> Columns:
    return _columns(cascade_table(forest, figures, cascades)) | {
        "coverage": forest.coverage[cascades].tolist(),  # NaN becomes null
        "completeness": completeness_of(forest)[cascades].tolist(),
        "spread": [describe_carriers(forest, cascade) for cascade in cascades.tolist()],
    }


def _spreader_columns(forest: Forest, figures: Figures, shown: Selection, listed: int) -> Columns:
    return _columns(user_table(forest, figures, shown.users)) | {
        "is_carrier": shown.is_carrier.tolist(),
        "places": [[place for place in places if place < listed] for places in shown.places],
    }


def _group_data(comparison: Comparison) -> dict[str, Any]:
    """Give each measure's percentiles in the order of the table's rows."""
    groups = comparison.table["group"].to_pylist()
    percentiles = {name: list(map(found.get, groups)) for name, found in comparison.percentiles.items()}
    return {"table": _columns(comparison.table), "percentiles": percentiles}


def _columns(table: pa.Table) -> Columns:
    """Return a table's columns, with users' text made fit to show. Numbers stay as `measure` gives them."""
    columns = {}
    for name, cells in zip(table.column_names, table.combine_chunks().columns, strict=True):
        if name == "text":
            columns[name] = [text and as_prose(text, MAX_POST) for text in cells.to_pylist()]
        else:
            columns[name] = (
                as_printable(cells.combine_chunks()) if cells.type == pa.string() else cells
            ).to_pylist()
    return columns


def _cut(columns: Columns, room: int) -> Columns:
    """Keep as many rows as there is room for."""
    sizes = [len(_script_json(row).encode()) for row in zip(*columns.values(), strict=True)]
    kept = np.searchsorted(np.cumsum(sizes), room, "right")
    return {name: cells[:kept] for name, cells in columns.items()}


def _script_json(value: object) -> str:
    """Return JSON that cannot end its script element."""
    return msgspec.json.encode(value).decode().replace("<", "\\u003c")


def _left_out(
    forest: Forest, listed: list[int], spreaders: int, drawings: dict[int, Drawing]
) -> Iterator[str]:
    if forest.quiet_posts:
        yield f"Left out {counted(forest.quiet_posts, 'post')} with no repost in the records."
    if unlisted := len(forest.sizes) - len(listed):
        yield f"The table of cascades leaves out the smallest {unlisted:,} of {len(forest.sizes):,}."
    if spreaders:
        yield (
            f"The table of spreaders holds {counted(spreaders, 'account')}: up to {selection.MAX_SPREADERS} "
            "carriers and as many authors, those with the most downstream reposts."
        )
    partial = [
        drawn.accounts for cascade, drawn in drawings.items() if drawn.accounts < forest.sizes[cascade]
    ]
    for limit in selection.MAX_DRAWN, selection.OUTLINE:
        if trees := partial.count(limit):
            yield f"In {counted(trees, 'tree')}, only the {limit:,} accounts with most downstream are drawn."
    if undrawn := len(listed) - len(drawings):
        yield f"There was no room to draw {counted(undrawn, 'listed cascade')}."
    if assumed := forest.count(ASSUMED).sum():
        yield (
            f"For {counted(assumed, 'account')} the records give no parent, so the root is assumed. "
            "Depths below them may be too low."
        )
    if forest.real_cascade_ids is not None:
        yield (
            "Ids and handles are replaced by pseudonyms, and the text and links of posts are left out. "
            "Times and the shapes of trees are real."
        )
