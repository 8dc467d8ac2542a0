"""Carry out the like of the paper's experiment on the public CED data (Song, Tu, Yang, Liu and Sun, 2018).

    git clone https://github.com/thunlp/Chinese_Rumor_Dataset
    python -m replay.ced_experiment Chinese_Rumor_Dataset -o RESULTS

Three quarters of the cascades train both models, and the rest are scored: those with over 300 adopters by
interval, and all as whole trees. CED has no earlier period to make a graph from, so the history is what
the stream has shown so far. Fitting infercut-plus from scratch takes some minutes.
"""

from pathlib import Path

import click

from replay.experiments.recipe import (
    PAPERS_HOLDOUT,
    PAPERS_TABLES,
    examples_option,
    held_out_infercut,
    held_out_plus,
    output_option,
    publish,
    weights_option,
    writing_to,
)
from streamcut.cli.inputs import Source, say
from streamcut.cli.labelled import read_all
from streamcut.errors import InputError
from streamcut.evaluation.comparison import MethodComparison
from streamcut.evaluation.trial import Trial
from streamcut.sources.formats.ced import POSTS


def data_folder(clone: Path) -> Path:
    """The clone holds a second, unrelated data set beside this one."""
    if (posts := next(clone.rglob(POSTS), None)) is None:
        raise InputError(f"{clone} is not a clone of the CED data: it has no folder {POSTS}")
    return posts.parent


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("clone", type=click.Path(exists=True, file_okay=False, path_type=Path))
@output_option
@weights_option
@examples_option
@click.option("--holdout", type=click.FloatRange(0.01, 0.99), default=PAPERS_HOLDOUT, help="Share to score.")
def main(clone: Path, output: Path, weights: str | None, examples: int, holdout: float) -> None:
    with writing_to(output):
        trial = Trial(read_all(Source(data_folder(clone), format="ced", say=say)), holdout=holdout)
        plus = held_out_plus(trial, weights, output / "infercut-plus.json", examples)
        comparison = MethodComparison(trial, [plus, held_out_infercut(trial, output)], say)
        publish(comparison.evaluate([*PAPERS_TABLES, "partial", "blind"]), output, "ced")


if __name__ == "__main__":
    main()
