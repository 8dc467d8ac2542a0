"""The argument and flags that `report`, `measure` and `export` share."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from streamcut.cli.engine_options import engine_options, memory_option, state_share
from streamcut.cli.inputs import Source, reading_options, say
from streamcut.cli.outputs import check_outputs
from streamcut.errors import InputError
from streamcut.pipeline.inferring import Request
from streamcut.reports.answers import TABLES
from streamcut.reports.loading import Scope

TABLE = click.Choice(TABLES)
TABLE_HELP = (
    "A row for each cascade, user (across cascades), adopter (a user in one cascade), "
    "pair of accounts, or group of cascades."
)

_OPTIONS = (
    click.option("--since", metavar="TIME", help="Only cascades whose post was made at or after this time."),
    click.option("--until", metavar="TIME", help="Only cascades whose post was made before this time."),
    click.option("--match", metavar="TEXT", help="Only cascades whose post contains this text, in any case."),
    click.option(
        "--groups",
        type=click.Path(readable=False),
        metavar="FILE",
        help="A table with the columns cascade and group, to compare groups of cascades.",
    ),
    click.option(
        "--events",
        multiple=True,
        type=click.Path(allow_dash=True, readable=False),
        metavar="FILE",
        help="With records: the input that they came from, for handles, posts and coverage. Repeatable.",
    ),
    click.option(
        "--pseudonyms",
        is_flag=True,
        help="For sharing: replace ids and handles, and leave out text and links.",
    ),
)


def report_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add INPUT... and the shared flags. The command gets them as `request`, `scope` and `seed`.

    The command must have a `cascades` option. The input's format is `--input-format`, and also `--format`
    unless the command has its own use for that.
    """

    @functools.wraps(command)
    def gather(
        inputs: tuple[str, ...],
        events: tuple[str, ...],
        reading: dict[str, Any],
        engine_args: dict[str, Any],
        memory: int,
        **values: Any,
    ) -> None:
        scope = Scope(**{name: values.pop(name) for name in inspect.signature(Scope).parameters})
        paths = [*inputs, *events]
        if [*paths, scope.groups].count("-") > 1:
            raise InputError("standard input can be read only once")
        also_read = engine_args["weights"], engine_args["graph"], scope.groups
        check_outputs(Source(paths, **reading), values.get("output", "-"), keep=also_read)
        settings = engine_args | {"state_mb": state_share(memory)}
        request = Request(list(inputs), say, say, list(events) or None, reading, settings, _typed_options())
        command(request=request, scope=scope, seed=engine_args["seed"], **values)

    flags = ["--input-format"] + ["--format"] * ("output_format" not in inspect.signature(command).parameters)
    decorated = reading_options(engine_options(memory_option(gather)), flags)
    for add_option in reversed(_OPTIONS):
        decorated = add_option(decorated)
    return decorated


def _typed_options() -> set[str]:
    context = click.get_current_context()
    names = {
        name for name in context.params if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    }
    return {"state_mb" if name == "memory" else name for name in names}
