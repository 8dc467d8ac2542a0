"""The argument and flags that say what to read, shared by every command that reads events."""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any, get_args

import click

from streamcut.sources import formats
from streamcut.sources.options import DateOrder, Role, UidOrder
from streamcut.sources.source import Source

__all__ = ["Source", "input_options", "reading_options", "say", "suited_to"]


def _parse_columns(
    context: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> dict[str, str]:
    columns = {}
    for pair in (pair for value in values for pair in value.split(",")):
        field, equals, column = (part.strip() for part in pair.partition("="))
        if not equals or field.lower() not in get_args(Role):
            raise click.BadParameter(f"{pair!r} is not FIELD=COLUMN with one of {', '.join(get_args(Role))}")
        columns[field.lower()] = column
    return columns


_OPTIONS: dict[str, dict[str, Any]] = {
    "format": {
        "type": click.Choice(formats.NAMES),
        "show_default": "found from the content",
        "help": "Format of the input.",
    },
    "columns": {
        "multiple": True,
        "callback": _parse_columns,
        "metavar": "FIELD=COLUMN,...",
        "help": "Which column of a table plays each role, such as user=author,time=posted. "
        f"The roles: {', '.join(get_args(Role))}.",
    },
    "timezone": {
        "metavar": "ZONE",
        "show_default": "UTC; Beijing for Weibo data",
        "help": "Zone of dates that name none, such as Asia/Shanghai or +08:00.",
    },
    "date_order": {"type": click.Choice(get_args(DateOrder)), "help": "How to read a date like 01/02/03."},
    "encoding": {
        "metavar": "NAME",
        "show_default": "found from the content",
        "help": "Text encoding, such as gb18030 or cp1252.",
    },
    "uid_order": {
        "type": click.Choice(get_args(UidOrder)),
        "default": "reposter-first",
        "help": "Which end of a wise uid path is the reposter.",
    },
    "rejects": {"type": click.Path(dir_okay=False), "help": "Keep the bad lines, whole, in this file."},
    "strict": {"is_flag": True, "help": "Stop at the first bad line."},
}


def input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add INPUT... and the reading flags. The command gets them as `source`, a `Source` to enter."""

    @functools.wraps(command)
    def with_source(inputs: tuple[str, ...], reading: dict[str, Any], **values: Any) -> None:
        command(source=Source(inputs, say=say, tell=say, **reading), **values)

    return reading_options(with_source)


def reading_options(
    command: Callable[..., None], format_flags: Sequence[str] = ("--format",)
) -> Callable[..., None]:
    """Add the same, for a command whose input may be no file. It gets `inputs` and `reading`."""

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        reading = {name: values.pop(name) for name in _OPTIONS}
        command(reading=reading, **values)

    for name, details in reversed(_OPTIONS.items()):
        flags = format_flags if name == "format" else [f"--{name.replace('_', '-')}"]
        click.option(*flags, name, **details)(gather)
    paths = click.Path(allow_dash=True, readable=False)
    return click.argument("inputs", nargs=-1, required=True, metavar="INPUT...", type=paths)(gather)


def suited_to(source: Source, engine_args: dict[str, Any], state: str | None = None) -> dict[str, Any]:
    """Fill in when a recording began.

    An input that carries on from a `state` belongs to the recording that began it.
    """
    if engine_args["joined_at"] is not None:
        return engine_args
    if state:
        from streamcut.pipeline.checkpoints import saved_settings

        if (saved := saved_settings(state)) is not None:
            return {**engine_args, "joined_at": saved.get("joined_at")}
    return {**engine_args, "joined_at": source.began()}


def say(message: str) -> None:
    """Tell the user something on stderr, in place of any progress line there."""
    clear_line = "\r\x1b[K" if sys.stderr.isatty() else ""
    click.echo(f"{clear_line}streamcut: {message}", err=True)
