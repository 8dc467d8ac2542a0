"""An evaluation as one picture, a panel per table."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamcut.evaluation.results import CONFIDENCE, ScoreEstimate, ScoreTable
from streamcut.support.files import StrPath, replacing

OURS, OTHERS = "#1f6fb2", "#6b6b6b"
_TICKS = -0.5, -0.1, -0.02, 0, 0.02, 0.1, 0.5
_MARKERS = "osD^vP*X<>ph"


def write_plot(tables: Mapping[str, ScoreTable], path: StrPath) -> None:
    """The file's ending chooses the format."""
    columns = min(len(tables), 2)
    rows = -(-len(tables) // columns)
    figure = Figure(figsize=(6.2 * columns, 3.9 * rows), layout="constrained")
    for number, (name, table) in enumerate(tables.items(), 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_title(f"{name} ({table.reposts:,} reposts in {table.cascades:,} cascades)", loc="left")
        axes.spines[["top", "right"]].set_visible(False)
        (_draw_intervals if name == "cut" else _draw_gains)(axes, table)
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=100)


def _draw_intervals(axes: Axes, table: ScoreTable) -> None:
    names = [name for name in table.rows[table.baseline] if name.startswith("interval")]
    places = np.array([int(name.split()[1]) for name in names])
    for number, (method, row) in enumerate(table.rows.items()):
        values, errors = _with_errors([row[name] for name in names])
        marker, dodge = _MARKERS[number % len(_MARKERS)], 0.03 * (number - len(table.rows) / 2)
        axes.errorbar(places + dodge, values, errors, marker=marker, markersize=4, linewidth=1, label=method)
    axes.set(xlabel="interval", ylabel="recall", xticks=places, ylim=(0, None))
    axes.legend(frameon=False, fontsize="small", loc="center right", bbox_to_anchor=(-0.14, 0.5))


def _draw_gains(axes: Axes, table: ScoreTable) -> None:
    """Show paired differences: the intervals of the figures themselves overlap even when a gain is sure."""
    for place, (method, row) in enumerate(table.rows.items()):
        values, errors = _with_errors([row.get("gain", ScoreEstimate(0, 0, 0))])
        colour = OURS if method.startswith("infercut") else OTHERS
        axes.errorbar(values, place, xerr=errors, marker="o", markersize=4, color=colour)
    # Linear near zero, where the contest is, and logarithmic out to the methods that are far off.
    axes.set_xscale("symlog", linthresh=0.03)
    axes.set_xticks([tick for tick in _TICKS if axes.get_xlim()[0] <= tick <= axes.get_xlim()[1]])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.axvline(0, color=OTHERS, linewidth=0.6)
    labels = [f"{method}  {row[table.gain_in].value:.3f}" for method, row in table.rows.items()]
    axes.set_yticks(range(len(labels)), labels)
    axes.invert_yaxis()
    measure = "accuracy" if table.gain_in == "accuracy" else f"{table.gain_in} recall"
    axes.set_xlabel(f"{measure} above {table.baseline}, with {CONFIDENCE}% interval")


def _with_errors(estimates: list[ScoreEstimate]) -> tuple[Any, Any]:
    value, low, high = np.array([(each.value, each.low, each.high) for each in estimates]).T
    return value, np.maximum([value - low, high - value], 0)
