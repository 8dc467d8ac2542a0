"""The `streamcut` command: finds the subcommand, and turns failures into exit codes."""

import errno
import importlib
import logging
import os
import signal
import sys
import warnings
from contextlib import suppress
from copy import copy
from typing import Any, NoReturn

import click

from streamcut.cli.overwriting import guarded
from streamcut.cli.signals import stop_signals
from streamcut.errors import InputError, StreamcutError, spelled_as_flags

COMMANDS = {
    "demo": "Try streamcut on simulated cascades.",
    "run": "Infer parents for files or standard input.",
    "listen": "Turn Bluesky's reposts into events, live.",
    "watch": "Watch cascades grow in a browser.",
    "replay": "Emit recorded data as events in time order.",
    "serve": "Read events from Kafka and write records to Kafka.",
    "report": "Write a web page of cascades and spreaders.",
    "measure": "Print each cascade's shape or each user's reach.",
    "export": "Write records as tables or graph files.",
    "evaluate": "Measure accuracy on labelled data, beside baselines.",
    "fit": "Fit weights for --weights on labelled data.",
    "graph": "Build a history graph for --graph.",
}
_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class LazyGroup(click.Group):
    """Imports only the command that runs, so that --help is instant."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = copy(getattr(importlib.import_module(f"streamcut.cli.{cmd_name}"), cmd_name))
        flags = {one.name: one.opts[0] for one in command.params if one.opts[0].startswith("--")}
        command.callback = spelled_as_flags(flags)(guarded(command.callback))
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            # The reader has seen enough.
            _drop_stdout()
            sys.exit(1)
        except KeyboardInterrupt:
            _fail("interrupted", 1)
        except InputError as error:
            _fail(str(error), 2)
        except StreamcutError as error:
            _fail(str(error), 1)
        except OSError as error:
            if error.errno in _NO_ROOM and _is_stdout_full():
                error.filename = error.filename or "stdout"
            verb = "cannot write " if error.errno in _NO_ROOM else ""
            _fail(f"{verb}{error.filename}: {error.strerror}" if error.filename else str(error), 1)
        except MemoryError:
            _fail("out of memory", 1)


def _is_stdout_full() -> bool:
    """A failed write leaves its bytes in the buffer, so a flush fails in the same way."""
    try:
        sys.stdout.flush()
    except OSError:
        _drop_stdout()
        return True
    return False


def _drop_stdout() -> None:
    """Python flushes stdout when it exits, which must not fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, code: int) -> NoReturn:
    with suppress(OSError):  # after SIGHUP, the terminal is gone
        click.echo(f"streamcut: {message}", err=True)
    sys.exit(code)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="streamcut")
def cli() -> None:
    """Work out who reposted from whom."""


class _Say(logging.Handler):
    """Prints the library's warnings, for a command that has set up no logging of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            click.echo(f"streamcut: {record.getMessage()}", err=True)


def say_warnings() -> None:
    logging.getLogger("streamcut").addHandler(_Say())


class _NoPandas:
    """Hides pandas. No command needs it, but pyarrow would spend a third of a second on importing it."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the streamcut command does not use pandas", name=name)


def main() -> None:
    sys.meta_path.insert(0, _NoPandas)
    for number in stop_signals():
        signal.signal(number, signal.default_int_handler)  # clean up as on Ctrl-C
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin at import
    say_warnings()
    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
    cli(prog_name="streamcut")
