"""`streamcut evaluate`: labelled events in, accuracy beside baselines out."""

import math
from pathlib import Path

import click

from streamcut.cli.inputs import Source, say
from streamcut.cli.labelled import labelled_options, read_all
from streamcut.cli.outputs import check_outputs
from streamcut.errors import InputError
from streamcut.fitting.holdout import HOLDOUT
from streamcut.support.files import open_output

_PROTOCOLS = ("cut", "partial", "via", "blind", "dark", "thin", "live")
_EXPORTS = ("window", "glimpse", "latest", "uneven")
_STUDIES = ("centralities", "sensitivity")
_PICTURES = (".png", ".svg", ".pdf")


@click.command()
@click.option(
    "--protocol",
    "protocols",
    type=click.Choice(_PROTOCOLS + _EXPORTS + _STUDIES),
    multiple=True,
    show_default=", ".join(_PROTOCOLS),
    help="What to measure. Repeat for more.",
)
@click.option(
    "--shown",
    type=click.FloatRange(0, 1),
    nargs=2,
    multiple=True,
    metavar="OTHERS ROOT",
    help="Measure with biased labels: show the share ROOT of the parents that are the root, and the share "
    "OTHERS of the rest. Repeat for more pairs. Without --protocol, only these are measured.",
)
@click.option(
    "--holdout",
    type=click.FloatRange(0.01, 1),
    default=HOLDOUT,
    metavar="SHARE",
    help="The share of the cascades that is scored, chosen by id; the rest are context.",
)
@click.option(
    "--weights",
    type=click.Path(exists=True, dir_okay=False),
    multiple=True,
    help="Weights from `streamcut fit`. Repeat for the other model.",
)
@click.option("--json", metavar="FILE", help="Also write the figures as JSON; with -, in place of the table.")
@click.option("--plot", metavar="FILE", help=f"Also draw them, as {', '.join(_PICTURES)}.")
@labelled_options
def evaluate(
    source: Source,
    protocols: tuple[str, ...],
    shown: tuple[tuple[float, float], ...],
    holdout: float,
    weights: tuple[str, ...],
    json: str | None,
    plot: str | None,
    graph: str | None,
    window: int,
    seed: int,
) -> None:
    """Hide known parents, and see how well both models and the usual baselines find them.

    \b
    cut           the paper's protocol: parents in the previous window, by interval
    partial       one parent in five is shown
    via           as on Bluesky: no label names the root
    blind         the scored cascades show no parent; the others show all
    dark          as on X: no parent is shown anywhere
    thin          dark, on a tenth of the reposts
    live          partial, with windows closed after 60 s of the events' time
    window        dark, on what a search of six hours would return
    glimpse       dark, on what a search of 15 minutes would return
    latest        dark, on the latest hundred reposts of each post
    uneven        dark, with a different share of each cascade
    centralities  infercut with degree, PageRank and betweenness
    sensitivity   infercut fitted with other n and m

    The input is held in memory.
    """
    from streamcut.evaluation.comparison import MethodComparison
    from streamcut.evaluation.trial import Trial
    from streamcut.history.graph import to_graph
    from streamcut.inference.weights import Weights

    if plot is not None and Path(plot).suffix.lower() not in _PICTURES:
        raise click.BadParameter(f"the name must end in one of {', '.join(_PICTURES)}", param_hint="--plot")
    if any(math.isnan(share) for pair in shown for share in pair):
        raise click.BadParameter("a share must be a number from 0 to 1", param_hint="--shown")
    check_outputs(source, json, plot, keep=(graph, *weights))
    given, history = list(map(Weights.load, weights)), to_graph(graph)
    if len({each.model for each in given}) < len(given):
        raise InputError("--weights names two files for the same model")
    trial = Trial(read_all(source), history, window, holdout, seed)
    comparison = MethodComparison(trial, given, say)
    chosen = [*protocols, *(comparison.add_labels(*shares) for shares in shown)]
    found = comparison.evaluate(dict.fromkeys(chosen or _PROTOCOLS))
    if json != "-":
        with open_output("-") as file:
            file.write(found.to_text().encode())
    if json:
        with open_output(json) as file:
            file.write(found.to_json())
    if plot:
        from streamcut.evaluation.plots import write_plot

        write_plot(found.tables, plot)
