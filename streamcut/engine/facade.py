"""The engine that programs use: events in, records out."""

import functools
import math
import os
import threading
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NoReturn, ParamSpec, TypeVar

import msgspec

from streamcut.engine import snapshot
from streamcut.engine.batch import Batch
from streamcut.engine.json_lines import JsonLines
from streamcut.engine.mailbox import Mailbox
from streamcut.engine.settings import LIVE_MAX_WAIT, Settings
from streamcut.engine.snapshot import Capture, Parts
from streamcut.engine.stats import Stats
from streamcut.errors import InputError
from streamcut.events import Event, check_events, to_event
from streamcut.history.graph import Graph, to_graph
from streamcut.inference import patterns
from streamcut.inference.online.own import OwnLearning
from streamcut.inference.weights import Weights, to_weights
from streamcut.records import Record, encode_records
from streamcut.support.files import StrPath, replacing

if TYPE_CHECKING:
    from streamcut.engine.dispatcher import Piece
    from streamcut.engine.machine import Machine

EventLike = Event | Mapping[str, Any]
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_FREE_TO_CHANGE = "max_wait", "state_mb", "event_coverage"
_NOT_SETTINGS = "graph", "weights", "threads", "optimizer", "drift_detector"


def _reading_settings(init: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Raise `InputError` for a misspelled setting, and tell a given coverage of 1 from the default."""

    @functools.wraps(init)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        if kwargs.get("coverage") is None:
            kwargs.pop("coverage", None)
        else:
            kwargs.setdefault("event_coverage", False)
        Settings.checked(**{name: kwargs[name] for name in kwargs if name not in _NOT_SETTINGS})
        init(*args, **kwargs)

    return checked


class Engine:
    """Works out who reposted from whom, a window at a time. Any thread may call it.

    Parameters
    ----------
    model
        "infercut" is the paper's method. "infercut-plus" is more accurate, and calibrated.
    candidates
        "cut" limits parents to the previous window, as the paper does.
    window
        How many adopters of a cascade are assigned together, 2 to 500.
    top
        How many parents a record lists, up to 100.
    draws, seed
        How many sampled parents a record holds, up to 1,000, and the seed of the sampling.
    lateness
        Events that come at most this many seconds behind the stream are put in order.
    max_wait
        Seconds of real time after which a repost is assigned though its window is not full. See `tick`.
    state_mb
        The memory budget, in megabytes.
    motifs
        Patterns that mark exposure, such as "a>b a>c". By default, the six most frequent.
    learn
        Whether the model keeps learning from the stream.
    coverage
        The share of all reposts that the input holds. If it is given, it wins over the events' own.
    event_coverage
        Whether the events' `coverage` is used when neither `coverage` nor `joined_at` is given.
    joined_at
        When the recording began, in Unix seconds. By default it is worked out from the stream.
    weights
        A file from `streamcut fit`. By default, the shipped weights.
    graph
        A file from `streamcut graph`, or a networkx graph whose edge (a, b) says that a follows b.
    threads
        How many threads may score windows at once. The records do not depend on it.
    optimizer
        An optimizer from `river.optim`, to step what is learned online. By default, Adam.
    drift_detector
        A detector from `river.drift`, to watch the accuracy. By default, the Page-Hinkley test.

    Examples
    --------
    >>> engine = Engine()
    >>> engine.push({"cascade": "c1", "user": "ann", "time": 0, "root": True})
    []
    >>> engine.push({"cascade": "c1", "user": "bob", "time": 61})
    []
    >>> [(record.user, record.parent, record.source) for record in engine.flush()]
    [('bob', 'ann', 'inferred')]
    """

    @_reading_settings
    def __init__(
        self,
        *,
        model: Literal["infercut", "infercut-plus"] = "infercut-plus",
        candidates: Literal["all", "cut"] = "all",
        window: int = 40,
        top: int = 3,
        draws: int = 0,
        seed: int = 0,
        lateness: float = 0.0,
        max_wait: float | None = None,
        state_mb: float = 700.0,
        motifs: Sequence[str] = (),
        learn: bool = True,
        coverage: float | None = 1.0,
        event_coverage: bool = True,
        joined_at: float | None = None,
        weights: StrPath | Weights | None = None,
        graph: Any = None,
        threads: int = 1,
        optimizer: Any = None,
        drift_detector: Any = None,
    ) -> None:
        given = locals()
        self.settings = Settings.checked(**{name: given[name] for name in Settings.__struct_fields__})
        for motif in self.settings.motifs:
            patterns.parse(motif)
        self._given_weights = None if weights is None else to_weights(weights, model)
        self._weights = to_weights(self._given_weights, model)
        self._graph = to_graph(graph)
        self._threads, self._own = _checked_threads(threads), OwnLearning(optimizer, drift_detector)
        self._built: Machine | None = None
        self._lock = threading.RLock()
        self._mailbox = Mailbox()

    @property
    def machine(self) -> "Machine":
        """The engine's insides, for fitting. They are no part of the public API."""
        with self._lock:
            if self._built is None:
                self._built = self._new_machine(self._weights, self._graph)
            return self._built

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "an Engine cannot be pickled or copied: use its snapshot() and restore(), or save() and load()"
        )

    def prepare(self) -> None:
        """Load the kernels now, not at the first event. The first time on a machine, this compiles them."""
        self.machine  # noqa: B018

    def push(self, event: EventLike) -> list[Record]:
        """Take one event, and return the records of the window that it fills, if any."""
        return self.push_many([to_event(event)], trusted=True)

    def push_many(self, events: Iterable[EventLike], *, trusted: bool = False) -> list[Record]:
        """Take many events, or none if one is bad, and return the records of the windows that fill.

        `trusted` skips the slow checks, for events from `read_events`. After Ctrl-C, push the events again.

        >>> events = [{"cascade": "c1", "user": user, "time": time} for time, user in enumerate("abc")]
        >>> [(record.user, record.parent) for record in Engine(window=2).push_many(events)]
        [('a', None), ('b', 'a')]
        """
        given: Any = list(events)
        batch = Batch(given if trusted else check_events(given))
        return self._answer(lambda machine: machine.push(batch), _to_records)

    def tick(self, now: float) -> list[Record]:
        """Tell the time, in seconds on any clock, and get the reposts that have waited `max_wait`.

        >>> engine = Engine(max_wait=60)
        >>> engine.tick(0) + engine.push({"cascade": "c1", "user": "bob", "time": 5, "parent": "ann"})
        []
        >>> engine.tick(59), [record.user for record in engine.tick(60)]
        ([], ['bob'])
        """
        now = _checked_time(now)
        return self._answer(lambda machine: machine.tick(now, self._max_wait(math.inf)), _to_records)

    def flush(self) -> list[Record]:
        """Assign every repost that still waits. The engine can go on afterwards."""
        return self._answer(lambda machine: machine.flush(), _to_records)

    def push_to_json(self, events: list[Event] | Batch, now: float | None = None) -> JsonLines:
        """Do `tick(now)`, if a time is given, and `push_many` of checked events. Return JSON."""
        batch = events if isinstance(events, Batch) else Batch(list(events))
        now = None if now is None else _checked_time(now)

        def begin(machine: "Machine") -> None:
            if now is not None:
                machine.tick(now, self._max_wait(math.inf))
            machine.push(batch)

        return self._answer(begin, _to_json)

    def flush_to_json(self) -> Iterator[JsonLines]:
        """Do `flush`, and yield the records as JSON, in pieces that take little memory."""
        yield self._answer(lambda machine: machine.flush(), _to_json, whole=False)
        while piece := self._answer(lambda machine: None, _to_json, whole=False):
            yield piece

    def stream(
        self, source: Iterable[EventLike] | AsyncIterable[EventLike], *, flush: bool = True
    ) -> AsyncIterator[Record]:
        """Yield the records of a plain or async source, without blocking the event loop.

        `flush=False` leaves unfilled windows waiting when the source ends. Cancelling loses nothing.

        >>> import asyncio
        >>> async def parents(events):
        ...     return [record.parent async for record in Engine().stream(events)]
        >>> asyncio.run(parents([{"cascade": "c1", "user": "bob", "time": 5, "parent": "ann"}]))
        ['ann']
        """
        from streamcut.engine.event_loop import stream

        return stream(self._mailbox, self._exchange, source, flush, self._max_wait(LIVE_MAX_WAIT))

    def stats(self) -> Stats:
        """Return the running totals, and what the engine holds now."""
        with self._lock:
            return self.machine.stats()

    def snapshot(self) -> bytes:
        """Return the whole state. It does not hold the loaded graph, only its checksum.

        >>> engine, heir = Engine(), Engine()
        >>> engine.push({"cascade": "c1", "user": "bob", "time": 5, "parent": "ann"})
        []
        >>> heir.restore(engine.snapshot())
        >>> [record.user for record in heir.flush()]
        ['bob']
        """
        with self._lock:
            return b"".join(snapshot.pack(self._parts()))

    def capture(self) -> Capture:
        """Copy the state quickly. The copy can be encoded in any thread while the engine goes on."""
        with self._lock:
            return Capture(list(self._parts()))

    def save(self, path: StrPath) -> None:
        """Write a snapshot to a file, all or nothing."""
        with self._lock, replacing(path) as file:
            file.writelines(snapshot.pack(self._parts()))

    def restore(self, data: bytes, *, replace_model: bool = False) -> None:
        """Take on the state in a snapshot, which must come from the same settings, graph and weights.

        With `replace_model`, this engine's weights and graph take over from those of the snapshot.
        """
        self._restore(snapshot.unpack(data), replace_model)

    def replace_model(self, *, weights: StrPath | Weights | None = None, graph: Any = None) -> None:
        """Go on with these weights (by default the shipped ones) and this graph (by default none)."""
        new_weights, new_graph = to_weights(weights, self.settings.model), to_graph(graph)
        with self._lock:
            old = self.machine
            old.finish()
            machine = self._heir(old.parts(), self._weights, _digest(self._graph), new_weights, new_graph)
            machine.dispatcher.output, given = old.dispatcher.output, None if weights is None else new_weights
            self._built, self._weights, self._given_weights, self._graph = (
                machine,
                new_weights,
                given,
                new_graph,
            )

    @classmethod
    def load(
        cls,
        path: StrPath,
        *,
        graph: Any = None,
        weights: StrPath | Weights | None = None,
        replace_model: bool = False,
        threads: int = 1,
        optimizer: Any = None,
        drift_detector: Any = None,
    ) -> "Engine":
        """Open a file from `save`, with the settings and weights that it had. Give its `graph` again.

        With `replace_model`, it goes on with the given `weights` and `graph` instead. A file holds what
        an `optimizer` has learned but not the optimizer itself, so give that again too, and any detector.
        """
        try:
            parts = snapshot.unpack(Path(path).read_bytes())
            first = next(parts)
            given = {"threads": threads, "optimizer": optimizer, "drift_detector": drift_detector}
            engine = cls(
                graph=graph, weights=weights, **given, **{"event_coverage": True, **first[1]["settings"]}
            )
            engine._restore(chain([first], parts), replace_model)
        except OSError as error:
            raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
        return engine

    def _answer(
        self,
        begin: Callable[["Machine"], None],
        convert: Callable[[list["Piece"]], Answer],
        whole: bool = True,
    ) -> Answer:
        """Run a job, and hand over its records, after any that an earlier call or a stream left behind."""
        taken: list[Piece] = []
        try:
            with self._lock:
                machine = self._built or self.machine
                if self._mailbox.outbox:
                    machine.dispatcher.output.insert(0, (encode_records(list(self._mailbox.records())),))
                if self._mailbox.inbox:
                    self._empty_inbox(machine)
                begin(machine)
                while machine.work_on() and (whole or not machine.dispatcher.output):
                    pass
                answer = convert(machine.dispatcher.output)
                taken, machine.dispatcher.output = machine.dispatcher.output, []
            return answer
        except BaseException:
            if taken:  # interrupted on the way out
                with self._lock:
                    machine.dispatcher.output[:0] = taken
            raise

    def _exchange(self, now: float, flush: bool) -> bool:
        """Move the inbox through the machine into the outbox, and tell whether there is more to come."""
        with self._lock:
            machine = self.machine
            if not (more := machine.work_on()):
                machine.tick(now, self._max_wait(LIVE_MAX_WAIT), clock="stream")
                self._empty_inbox(machine)
                if flush:
                    machine.flush()
                more = machine.work_on()
            self._mailbox.outbox.extend(_to_records(machine.dispatcher.output))
            machine.dispatcher.output = []
            return more

    def _empty_inbox(self, machine: "Machine") -> None:
        events = list(self._mailbox.inbox)
        machine.push(Batch(events))
        for _ in events:
            self._mailbox.inbox.popleft()

    def _max_wait(self, default: float) -> float:
        return default if self.settings.max_wait is None else self.settings.max_wait

    def _new_machine(self, weights: Weights, graph: Graph) -> "Machine":
        from streamcut.engine.machine import Machine  # brings in numba, which is slow to import

        return Machine(self.settings, weights, graph, self._threads, self._own)

    def _parts(self) -> Parts:
        machine = self.machine
        machine.finish()
        yield "engine", {
            "settings": self.settings,
            "weights": self._weights,
            "graph": _digest(self._graph),
            "inbox": list(self._mailbox.inbox),
            "outbox": [*self._mailbox.outbox, *_to_records(machine.dispatcher.output)],
        }  # fmt: skip
        yield from machine.parts()

    def _restore(self, parts: Parts, replace_model: bool) -> None:
        _, saved = next(parts)
        old_weights = msgspec.convert(saved["weights"], Weights)
        self._refuse_other_settings(Settings.checked(**saved["settings"]))
        if not replace_model:
            self._refuse_other_model(old_weights, saved["graph"])
        weights = to_weights(self._given_weights, self.settings.model) if replace_model else old_weights
        machine = self._heir(parts, old_weights, saved["graph"], weights, self._graph)
        if saved["outbox"]:
            machine.dispatcher.output = [(encode_records(msgspec.convert(saved["outbox"], list[Record])),)]
        inbox = msgspec.convert(saved["inbox"], list[Event])
        with self._lock:
            self._built, self._weights = machine, weights
            self._mailbox.outbox.clear()
            self._mailbox.inbox.clear()
            self._mailbox.inbox.extend(inbox)

    def _heir(
        self, parts: Parts, old_weights: Weights, old_graph: str | None, weights: Weights, graph: Graph
    ) -> "Machine":
        """Build a machine with these weights and this graph, from the state of one with the old."""
        machine = self._new_machine(weights, graph)
        machine.restore(parts)
        if weights != old_weights:
            machine.learner.start_over(weights)
        if _digest(graph) != old_graph:
            machine.change_graph()
        return machine

    def _refuse_other_settings(self, settings: Settings) -> None:
        for name in Settings.__struct_fields__:
            then, now = getattr(settings, name), getattr(self.settings, name)
            if then != now and name not in _FREE_TO_CHANGE:
                raise InputError(f"the state was saved with {name} {then}, not {now}")

    def _refuse_other_model(self, weights: Weights, graph: str | None) -> None:
        advice = "to change the model, add --replace-model (in Python, replace_model=True)"
        if self._given_weights not in (None, weights):
            raise InputError(f"the state was saved with other weights; {advice}")
        if graph != _digest(self._graph):
            saved_with = "another graph; give that one, or" if graph else "no graph;"
            raise InputError(f"the state was saved with {saved_with} {advice}")


def _checked_threads(threads: Any) -> int:
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"bad setting: threads must be a whole number from 1 up, found {threads!r}")
    return int(threads)


def _checked_time(now: Any) -> float:
    if not (isinstance(now, Real) and abs(now) < 1e300):  # type: ignore[operator]
        raise InputError(f"the time must be a finite number of seconds, found {repr(now)[:60]}")
    return float(now)


def _digest(graph: Graph) -> str | None:
    return graph.header.digest if graph.header.users else None


def _to_json(pieces: list["Piece"]) -> JsonLines:
    return JsonLines(b"".join([lines for (lines,) in pieces]))


def _to_records(pieces: list["Piece"]) -> list[Record]:
    return [record for (lines,) in pieces for record in JsonLines(lines).records()]
