"""`streamcut measure`: records or events to a table on stdout."""

import click

from streamcut.cli.report_options import TABLE, TABLE_HELP, report_options
from streamcut.pipeline.inferring import Request
from streamcut.reports.answers import Question, answer
from streamcut.reports.loading import Scope
from streamcut.reports.table_files import write_csv, write_jsonl, write_text
from streamcut.support.files import open_output

TEXT_ROWS = 20
_WRITERS = {"text": write_text, "csv": write_csv, "jsonl": write_jsonl}


@click.command()
@click.option("--by", type=TABLE, default="cascade", help=TABLE_HELP)
@click.option(
    "--cascade", "cascades", multiple=True, metavar="ID", help="Only this cascade. Repeat for more."
)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(list(_WRITERS)),
    default="text",
    help="How to print the rows.",
)
@click.option(
    "--limit",
    type=click.IntRange(min=0),
    metavar="N",
    show_default=f"{TEXT_ROWS} for text, otherwise all",
    help="Print the first N rows; 0 for all.",
)
@click.option(
    "--sort",
    metavar="COLUMN",
    help="Order the rows by this column: the largest number or the first rank first.",
)
@click.option("--reverse", is_flag=True, help="Turn the order of the rows round.")
@report_options
def measure(
    request: Request,
    scope: Scope,
    seed: int,
    by: str,
    output_format: str,
    limit: int | None,
    sort: str | None,
    reverse: bool,
) -> None:
    """Print a table of cascades, users, pairs of accounts or groups, the largest first.

    INPUT is records that `streamcut run` wrote, or any input of `run`, whose parents are inferred first.
    In text, a figure that rests on inferred parents is followed by its (90% interval), and every figure by
    the [platform's view], which credits all reposts to the root.
    """
    _, table = answer(request, scope, Question(by, seed, sort=sort, reverse=reverse))
    if limit is None:
        limit = TEXT_ROWS if output_format == "text" else 0
    shown = table.slice(0, min(limit, len(table)) or None)
    with open_output("-") as file:
        _WRITERS[output_format](shown, file)
    if len(shown) < len(table):
        click.echo(f"the first {len(shown):,} of {len(table):,} rows; --limit 0 prints all", err=True)
