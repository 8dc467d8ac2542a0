"""`streamcut export`: records or events to tables and graph files."""

import click

from streamcut.cli.report_options import TABLE, TABLE_HELP, report_options
from streamcut.pipeline.inferring import Request
from streamcut.reports.answers import TREES, Question, answer
from streamcut.reports.exporting import FORMATS, GRAPH_WRITERS, choose_format, write_export
from streamcut.reports.forest import INFERRED
from streamcut.reports.loading import Scope
from streamcut.reports.text import counted


@click.command()
@click.option("-o", "--output", default="-", metavar="FILE", help="Where to write; - is stdout.")
@click.option(
    "--format",
    "output_format",
    type=click.Choice(FORMATS),
    show_default="by the output's name; csv on stdout",
    help="A table, or a graph file for Gephi.",
)
@click.option("--by", type=TABLE, default="adopter", help=TABLE_HELP)
@click.option(
    "--cascade", "cascades", multiple=True, metavar="ID", help="Only this cascade. Repeat for more."
)
@click.option(
    "--tree",
    type=click.Choice(TREES),
    default="best",
    help="Write the best guesses as parents, or one sampled tree, whose shape is realistic.",
)
@report_options
def export(
    request: Request, scope: Scope, seed: int, output: str, output_format: str | None, by: str, tree: str
) -> None:
    """Write trees, the account network or their measures, as a table or a graph file.

    INPUT is records that `streamcut run` wrote, or any input of `run`, whose parents are inferred first.
    """
    format = choose_format(output, output_format, by)
    forest, table = answer(request, scope, Question(by, seed, tree))
    rows = write_export(forest, table, by, output, format)
    click.echo(f"wrote {counted(rows, 'node' if format in GRAPH_WRITERS else 'row')}", err=True)
    if by == "adopter" and tree == "best" and (forest.source == INFERRED).any():
        click.echo("best guesses make trees too flat; to study their shape, use --tree sampled", err=True)
