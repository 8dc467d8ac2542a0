"""Make the tables of docs/accuracy.md from a labelled file.

    python -m replay.accuracy EVENTS -o RESULTS --weights HELD_OUT --page docs/accuracy.md

Three in ten cascades are scored, and all weights must be fitted on the rest. Those that are not given are
fitted here, which for infercut-plus takes most of the time. Each table is written as soon as it is measured:
to RESULTS/PART.md and, with --page, between that page's marks. The parts are those that the page has
marks for, unless --only names them. Its other tables stay as they are. The part `exports` has a row for each
way of cutting cascades, and `labels` a row for each pair of label shares. The part `overview` also draws the
page's picture.
"""

import time
from pathlib import Path

import click

from replay.experiments.overview import write_picture
from replay.experiments.page import fill, marks
from replay.experiments.parts import PARTS, Parts
from replay.experiments.recipe import (
    FILE,
    examples_option,
    output_option,
    publish,
    weights_option,
    writing_to,
)
from streamcut.cli.inputs import Source, say
from streamcut.cli.labelled import read_all
from streamcut.errors import InputError
from streamcut.evaluation.trial import Trial
from streamcut.inference.weights import Weights, to_weights


def _parts(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> list[str]:
    choice = click.Choice(PARTS)
    return [choice.convert(part, option, context) for value in values for part in value.split(",")]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("events", type=click.Path(exists=True))
@output_option
@weights_option
@click.option("--ablated", type=FILE, help="The same, fitted with --without motifs --without exposure.")
@click.option("--earlier", type=FILE, help="The same, fitted only on the years before the last, for `year`.")
@click.option("--infercut", type=FILE, help="Weights of infercut from an earlier run, to save a fit.")
@examples_option
@click.option("--simulated", type=click.IntRange(min=5), default=1000, help="Number of simulated cascades.")
@click.option("--only", multiple=True, callback=_parts, metavar="PART,...", help=f"Of: {', '.join(PARTS)}.")
@click.option("--skip", multiple=True, callback=_parts, metavar="PART,...", help="Leave these parts out.")
@click.option("--page", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="A page to fill.")
@click.option("--name", help="For a page's second data set: fill the marks NAME/PART, not PART.")
def main(
    events: str,
    output: Path,
    weights: str | None,
    ablated: str | None,
    earlier: str | None,
    infercut: str | None,
    examples: int,
    simulated: int,
    only: list[str],
    skip: list[str],
    page: Path | None,
    name: str | None,
) -> None:
    prefix = f"{name}/" if name else ""
    with writing_to(output):
        chosen = [part for part in only or PARTS if part not in skip]
        if page and not only:
            chosen = [part for part in chosen if prefix + part in marks(page)]
        if not chosen:
            raise InputError("no part is left to measure: see --only, --skip, and the page's marks")
        files = {"plus": weights, "ablated": ablated, "earlier": earlier, "infercut": infercut}
        given = {role: _load(file, role) for role, file in files.items() if file}
        parts = Parts(Trial(read_all(Source(events, say=say))), output, given, examples, simulated)
        for part in dict.fromkeys(chosen):
            start = time.process_time()
            text = parts.markdown(part)
            (output / f"{part}.md").write_text(text + "\n", "utf-8")
            if page:
                fill(page, {prefix + part: text})
            say(f"{part} took {time.process_time() - start:.0f} s")
        if page and "overview" in chosen:
            write_picture(parts.tables, page.with_suffix(".png"))
        _publish(parts, output)


def _load(file: str, role: str) -> Weights:
    return to_weights(file, "infercut" if role == "infercut" else "infercut-plus")


def _publish(parts: Parts, output: Path) -> None:
    if parts.simulated:
        publish(parts.simulated, output, "simulated")
    if parts.tables:
        publish(parts.summary(), output, "real")


if __name__ == "__main__":
    main()
