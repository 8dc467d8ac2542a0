"""Everything that decides an engine's output, apart from its weights and graph."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from streamcut.errors import InputError
from streamcut.inference.limits import MAX_DRAWS, MAX_TOP, MAX_WINDOW

LIVE_MAX_WAIT = 60.0
CASCADE_SHARE, HISTORY_SHARE, ORDER_SHARE = 0.66, 0.3, 0.04  # of `state_mb`


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The keyword arguments of `Engine`; docs/api.md describes each."""

    model: Literal["infercut", "infercut-plus"] = "infercut-plus"
    candidates: Literal["all", "cut"] = "all"
    window: Annotated[int, Meta(ge=2, le=MAX_WINDOW)] = 40
    top: Annotated[int, Meta(ge=1, le=MAX_TOP)] = 3
    draws: Annotated[int, Meta(ge=0, le=MAX_DRAWS)] = 0
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    lateness: Annotated[float, Meta(ge=0, le=1e12)] = 0.0
    max_wait: Annotated[float, Meta(ge=0)] | None = None
    state_mb: Annotated[float, Meta(gt=0, le=1e9)] = 700.0
    motifs: tuple[str, ...] = ()
    learn: bool = True
    coverage: Annotated[float, Meta(gt=0, le=1)] = 1.0
    event_coverage: bool = True
    joined_at: Annotated[float, Meta(gt=-1e11, lt=1e11)] | None = None

    @classmethod
    def checked(cls, **values: Any) -> "Settings":
        """Build settings from a caller's values, refusing any that is out of range."""
        values = {name: _plain(value) for name, value in values.items()}
        try:
            return msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            raise InputError(f"bad setting: {str(error).replace('$.', '')}") from None


def _plain(value: Any) -> Any:
    """Turn numpy's numbers, strings and arrays into Python's own."""
    return value.tolist() if type(value).__module__ == "numpy" and hasattr(value, "tolist") else value
