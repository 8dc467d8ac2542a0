"""The flags that set up an engine, shared by `run` and `serve`."""

import functools
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from streamcut.engine.settings import MAX_DRAWS, MAX_TOP, MAX_WINDOW, Settings
from streamcut.events import to_seconds
from streamcut.support.threads import usable_cores

RUNTIME_MB = 324  # Python, the libraries and the buffers around the engine

_DEFAULT = Settings()
_FILE = click.Path(exists=True, dir_okay=False)
_OPTIONS: dict[str, dict[str, Any]] = {
    "model": {
        "type": click.Choice(["infercut-plus", "infercut"]),
        "help": "infercut is the paper's method; infercut-plus is more accurate, and calibrated.",
    },
    "candidates": {
        "type": click.Choice(["all", "cut"]),
        "help": "cut limits parents to the previous window, as the paper does.",
    },
    "window": {"type": click.IntRange(2, MAX_WINDOW), "metavar": "N", "help": "Adopters in a window."},
    "top": {"type": click.IntRange(1, MAX_TOP), "metavar": "K", "help": "Parents listed per record."},
    "draws": {
        "type": click.IntRange(0, MAX_DRAWS),
        "metavar": "N",
        "help": "Add N parents sampled from the whole posterior.",
    },
    "seed": {"type": click.IntRange(min=0), "metavar": "N", "help": "Seed of the draws."},
    "lateness": {
        "type": click.FloatRange(min=0),
        "metavar": "SECONDS",
        "help": "Put a stream's events in order if they are at most this late.",
    },
    "max_wait": {
        "type": click.FloatRange(min=0),
        "metavar": "SECONDS",
        "show_default": "off for run, 60 for serve, 1 for watch",
        "help": "Assign a repost after this long, even if its window is not full.",
    },
    "motifs": {
        "multiple": True,
        "metavar": "PATTERN",
        "show_default": "the six most frequent",
        "help": "A motif that marks exposure, such as 'a>b a>c'. Repeat for more.",
    },
    "learn": {"help": "Keep learning from the stream."},
    "coverage": {
        "type": click.FloatRange(0, 1, min_open=True),
        "metavar": "SHARE",
        "help": "The share of all reposts that the input holds. It overrides each cascade's own coverage.",
        "show_default": "worked out for each cascade",
    },
    "joined_at": {
        "type": to_seconds,
        "metavar": "TIME",
        "help": "When the recording began: older posts lack their earlier reposts.",
    },
    "graph": {"type": _FILE, "help": "A history graph from `streamcut graph`."},
    "weights": {"type": _FILE, "help": "Weights from `streamcut fit`."},
    "threads": {
        "type": click.IntRange(min=1),
        "metavar": "N",
        "show_default": "one for each core",
        "help": "The most threads that infer parents. The records do not depend on it.",
    },
}
_SPELLINGS = {
    "max_wait": "--max-wait",
    "joined_at": "--joined-at",
    "motifs": "--motif",
    "learn": "--learn/--no-learn",
}


def engine_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the engine's flags. The command gets them as `engine_args`, keyword arguments for `Engine`."""

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        engine_args = {name: values.pop(name) for name in _OPTIONS}
        engine_args["threads"] = engine_args["threads"] or usable_cores()
        if click.get_current_context().get_parameter_source("coverage") == ParameterSource.DEFAULT:
            engine_args["coverage"] = None  # even a 1 that the user gives overrides the events' coverage
        command(engine_args=engine_args, **values)

    for name, details in reversed(_OPTIONS.items()):
        flag = _SPELLINGS.get(name, f"--{name}")
        click.option(flag, name, default=getattr(_DEFAULT, name, None), **details)(gather)
    return gather


memory_option = click.option(
    "--memory",
    type=click.IntRange(min=1),
    default=1024,
    metavar="MB",
    help="Memory budget of the whole process, which needs about 450 at least.",
)


def state_share(memory_mb: float) -> float:
    """Return the megabytes of a process budget that are left for the engine's state."""
    return max(memory_mb - RUNTIME_MB, memory_mb / 4)
