"""The table and the picture that open the accuracy page: one row for each kind of data that people have."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from replay.experiments.conditions import PLUS, ROOT
from replay.experiments.page import grid
from streamcut.evaluation.plots import OTHERS, OURS
from streamcut.evaluation.results import ScoreTable

PARTS = "dark", "counts", "exports", "partial", "labels"  # those that the rows are taken from
KINDS = {  # the table and its row
    "Whole cascades; no parent shown": ("dark", PLUS),
    "The same, without follower counts": ("counts", "no counts"),
    "A search over six hours; no parent shown": ("window", PLUS),
    "A search over 15 minutes; no parent shown": ("glimpse", PLUS),
    "The latest 100 reposts of each post; no parent shown": ("latest", PLUS),
    "Whole cascades; one parent in five shown": ("partial", PLUS),
    "Parents shown as on Bluesky: 70% of others, never the root": ("shown 0.7 0", PLUS),
    "Parents shown as in Weibo's chains: 76% of others, 7% of roots": ("shown 0.76 0.07", PLUS),
}


class Trust(NamedTuple):
    kind: str
    accuracy: float
    always_root: float
    calibration_error: float


def as_table(tables: Mapping[str, ScoreTable | None]) -> str:
    rows = [[kind, *(f"{figure:.3f}" for figure in figures)] for kind, *figures in _rows(tables)]
    return grid(
        [["Your data", "Best guess is right", "Always the root is right", "Calibration error"], *rows]
    )


def write_picture(tables: Mapping[str, ScoreTable | None], path: Path) -> None:
    kinds, accuracy, always_root, error = zip(*_rows(tables), strict=True)
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    guesses, claims = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    guesses.hlines(kinds, always_root, accuracy, color=OURS)
    guesses.plot(always_root, kinds, "o", color=OTHERS, markerfacecolor="white", label="always the root")
    guesses.plot(accuracy, kinds, "o", color=OURS, markersize=4.5, label="streamcut")
    guesses.set(title="How often one guess is right", xlabel="accuracy on hidden parents")
    guesses.legend(frameon=False, loc="upper right")
    guesses.invert_yaxis()
    claims.barh(kinds, error, height=0.4, color=OURS)
    claims.set(
        title="How far its probabilities are off", xlabel="calibration error", xlim=(0, max(0.1, *error))
    )
    for axes in guesses, claims:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#eeeeee")
        axes.set_axisbelow(True)
    figure.savefig(path, dpi=100)


def _rows(tables: Mapping[str, ScoreTable | None]) -> Iterator[Trust]:
    for kind, (name, method) in KINDS.items():
        if table := tables.get(name):
            ours, simple = table.rows[method], table.rows[ROOT]
            yield Trust(
                kind, ours["accuracy"].value, simple["accuracy"].value, ours["calibration error"].value
            )
