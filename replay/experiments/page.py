"""Tables as Markdown, and putting them between the marks of a page."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from replay.experiments.simulated import FIELD
from streamcut.evaluation.results import ScoreTable, cell
from streamcut.support.files import replacing

_MARKED = re.compile(r"<!-- table: (\S+) -->.*?<!-- end -->", re.DOTALL)


def as_markdown(table: ScoreTable | None) -> str:
    """Methods whose figures are all the same share a row."""
    if table is None:
        return "Not measured: the data has nothing to ask here."
    header, *rows = table.cells()
    methods = defaultdict(list)
    for method, *figures in rows:
        methods[tuple(figures)].append(method)
    body = [["; ".join(names), *figures] for figures, names in methods.items()]
    size = f"{table.reposts:,} reposts in {table.cascades:,} cascades"
    return f"{size}; gain is in `{table.gain_in}`, over {table.baseline}.\n\n{grid([header, *body])}"


def side_by_side(tables: dict[str, ScoreTable]) -> str:
    rows = [["feed", "edges known", "labels", *FIELD, "gain"]]
    for name, table in tables.items():
        found = (table.rows.get(method, {}).get("accuracy") for method in FIELD)
        accuracies = (f"{estimate.value:.3f}" if estimate else "-" for estimate in found)
        rows.append([*name.split("; "), *accuracies, cell(table.rows[FIELD[0]], "gain")])
    return grid(rows)


def row_for_each(tables: Mapping[str, ScoreTable | None], method: str) -> str:
    """Return one method's figures in several conditions, each beside the accuracy of the baseline."""
    found = {name: table for name, table in tables.items() if table}
    if not found:
        return as_markdown(None)
    first = next(iter(found.values()))
    left_out = "accuracy", "gain", "non-root recall", "top 3"
    columns = ["gain", *(name for name in first.rows[method] if name not in left_out)]
    rows = [["condition", "reposts", "accuracy", first.baseline, *columns]]
    for name, table in found.items():
        accuracies = (cell(table.rows[each], "accuracy") for each in (method, table.baseline))
        figures = (cell(table.rows[method], column) for column in columns)
        rows.append([name, f"{table.reposts:,}", *accuracies, *figures])
    return grid(rows)


def grid(cells: list[list[str]]) -> str:
    header, *rows = ("| " + " | ".join(row) + " |" for row in cells)
    return "\n".join([header, "|---" * len(cells[0]) + "|", *rows])


def marks(page: Path) -> list[str]:
    return _MARKED.findall(page.read_text("utf-8"))


def fill(page: Path, texts: Mapping[str, str]) -> None:
    """Replace the tables that `texts` names, and leave the others."""

    def filled(found: re.Match[str]) -> str:
        name = found[1]
        return f"<!-- table: {name} -->\n{texts[name]}\n<!-- end -->" if name in texts else found[0]

    text = _MARKED.sub(filled, page.read_text("utf-8"))
    with replacing(page) as file:
        file.write(text.encode())
