"""`streamcut report`: records or events to a web page."""

import click

from streamcut.cli.report_options import report_options
from streamcut.pipeline.inferring import Request
from streamcut.reports.loading import Scope
from streamcut.reports.page import DEFAULT_TITLE
from streamcut.reports.reporting import make_report
from streamcut.support.files import open_output


@click.command()
@click.option("-o", "--output", default="report.html", metavar="FILE", help="The page, or - for stdout.")
@click.option("--title", default=DEFAULT_TITLE, help="The page's heading.")
@click.option("--note", default="", help="A line under the heading, such as the data's source.")
@click.option(
    "--cascade", "cascades", multiple=True, metavar="ID", help="Draw this cascade first. Repeat for more."
)
@report_options
def report(request: Request, scope: Scope, seed: int, output: str, title: str, note: str) -> None:
    """Write one web page of cascades and spreaders, which needs no network.

    INPUT is records that `streamcut run` wrote, or any input of `run`, whose parents are inferred first.
    """
    page = make_report(request, scope, title, note, seed)
    with open_output(output) as file:
        file.write(page)
    if output != "-":
        click.echo(f"wrote {output}", err=True)
