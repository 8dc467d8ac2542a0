"""What an engine reports about itself."""

import msgspec


class Counts(msgspec.Struct, kw_only=True):
    """Running totals. At any moment, events = records + roots + duplicates + waiting."""

    events: int = 0
    records: int = 0
    roots: int = 0
    duplicates: int = 0
    observed: int = 0
    inferred: int = 0
    origins: int = 0
    late: int = 0
    placeholders: int = 0
    contradictions: int = 0
    windows: int = 0
    evicted: int = 0
    forgotten: int = 0


class Stats(Counts, kw_only=True):
    """The totals, with the engine's present state; docs/api.md describes each field.

    >>> from streamcut import Engine
    >>> engine = Engine()
    >>> engine.push_many([{"cascade": "c1", "user": "bob", "time": 61}] * 2)
    []
    >>> stats = engine.stats()
    >>> stats.events, stats.waiting, stats.duplicates
    (2, 1, 1)
    """

    waiting: int
    cascades: int
    state_bytes: int
    history_users: int
    history_edges: int
    lambda_: float
    beta: float
    accuracy: float | None
    always_root: float | None
    drifts: int
    motifs: dict[str, int]
    root_label_share: float | None = None
    other_label_share: float | None = None
