"""What a result was made with, so that it can be cited and made again."""

import hashlib
from contextlib import suppress
from typing import Any, Self

import msgspec
import pyarrow as pa

from streamcut import __version__

METADATA_KEY = b"streamcut"


class Provenance(msgspec.Struct, frozen=True, kw_only=True):
    """Records in JSON lines do not say how they were made. Their `weights` and `settings` are then None."""

    version: str = __version__
    weights: dict[str, Any] | None = None
    settings: dict[str, Any] | None = None
    reading: dict[str, Any] = {}
    follower_counts: bool | None = None  # whether most reposts came with one

    @classmethod
    def of_run(cls, settings: msgspec.Struct, engine_args: dict[str, Any], reading: dict[str, Any]) -> Self:
        """Describe a run, from the engine's settings, its other arguments and the reading options given."""
        from streamcut.inference.weights import to_weights

        stated = msgspec.to_builtins(settings, enc_hook=repr)
        stated.pop("threads", None)  # it changes no result
        stated["graph"] = engine_args.get("graph") is not None
        for name in "optimizer", "drift_detector":
            if engine_args.get(name) is not None:
                stated[name] = repr(engine_args[name])
        weights = to_weights(engine_args.get("weights"), stated["model"])
        return cls(
            weights={
                "shipped": engine_args.get("weights") is None,
                "digest": hashlib.sha256(msgspec.json.encode(weights)).hexdigest()[:16],
            },
            settings=stated,
            reading={
                name: value
                for name, value in reading.items()
                if name not in ("rejects", "strict", "memory_mb")
            },
        )

    @classmethod
    def of_table(cls, schema: pa.Schema) -> Self | None:
        with suppress(msgspec.DecodeError):
            return msgspec.json.decode((schema.metadata or {}).get(METADATA_KEY, b""), type=cls)
        return None


def stamped(table: pa.Table, provenance: Any) -> pa.Table:
    """Put a provenance into a table's metadata as JSON, which Parquet files keep."""
    return table.replace_schema_metadata({METADATA_KEY: msgspec.json.encode(provenance)})
