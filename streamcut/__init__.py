"""Work out who reposted from whom."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from streamcut.engine import Engine
    from streamcut.engine.stats import Stats
    from streamcut.errors import EventError, InputError, StreamcutError
    from streamcut.events import Event
    from streamcut.pipeline.library import infer
    from streamcut.records import Alternative, Record
    from streamcut.sources import read_events
    from streamcut.sources.live.listener import listen
    from streamcut.sources.playback import replay

__all__ = [
    "Alternative",
    "Engine",
    "Event",
    "EventError",
    "InputError",
    "Record",
    "Stats",
    "StreamcutError",
    "infer",
    "listen",
    "read_events",
    "replay",
]

_HOMES = {
    "engine": ["Engine"],
    "errors": ["EventError", "InputError", "StreamcutError"],
    "events": ["Event"],
    "pipeline.library": ["infer"],
    "sources": ["read_events"],
    "sources.live.listener": ["listen"],
    "sources.playback": ["replay"],
    "records": ["Alternative", "Record"],
    "engine.stats": ["Stats"],
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the command line starts without numpy.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"streamcut.{module}"), name)
    if name == "reports":
        return importlib.import_module("streamcut.reports")
    raise AttributeError(f"module 'streamcut' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
