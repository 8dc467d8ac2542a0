"""From a request to the forest that a table or a page is made of. The commands and the library share this."""

import numbers
import os
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from streamcut.errors import InputError, option
from streamcut.pipeline.inferring import Pipeline, Request
from streamcut.pipeline.kinds import is_paths
from streamcut.reports.building import build_forest
from streamcut.reports.cautions import cautions
from streamcut.reports.choosing import DATE_OPTIONS, Choice
from streamcut.reports.credit import credit_of, has_only_timing
from streamcut.reports.forest import INFERRED, OBSERVED, Forest
from streamcut.reports.group_files import read_groups
from streamcut.reports.pseudonyms import with_pseudonyms
from streamcut.reports.text import counted
from streamcut.sources.tally import Voice, quoted
from streamcut.support.files import StrPath

_SAMPLE = 10_000  # accounts, to tell whether events and records belong together
_IDLE_SETTINGS = {
    "draws": "reports draw their own trees from the probabilities",
    "lateness": "the whole input is sorted first",
    "max_wait": "the whole input is read at once",
}


@dataclass
class Scope:
    """Which cascades to keep, how they are grouped, and whether to replace names by pseudonyms."""

    cascades: Collection[str] = ()
    since: Any = None
    until: Any = None
    match: str | None = None
    groups: Any = None
    pseudonyms: bool = False

    def __post_init__(self) -> None:
        given = self.cascades
        self.cascades = [given] if isinstance(given, str) else [] if given is None else list(given)


def load_forest(request: Request, scope: Scope) -> Forest:
    """Return the chosen cascades, and say what the reader of their figures must know."""
    choice = Choice.checked(scope.since, scope.until, scope.match, request.reading, request.say)
    groups = None if scope.groups is None else read_groups(scope.groups, request.say)
    forest = _whole_forest(_without_idle_settings(request, choice))
    if groups is not None:
        forest = _grouped(forest, groups, request.say)
    # Text is matched before pseudonyms remove it. They number the whole input, so that commands agree.
    chosen = choice.cascades(forest, request.say) if choice.stated() else None
    if scope.pseudonyms:
        forest = with_pseudonyms(forest)
    if chosen is not None:
        request.tell(f"chose {len(chosen):,} of {counted(len(forest.sizes), 'cascade')}")
        secret = {"match": None} if scope.pseudonyms and choice.match else {}
        forest = replace(forest.only(chosen), choice=choice.stated() | secret)
    if scope.cascades:
        forest = forest.only(forest.find(scope.cascades))
    if forest.groups is not None and forest.groups.null_count == len(forest.groups):
        raise InputError("none of the chosen cascades is in a group")
    for caution in cautions(forest):
        # Nearly every input has inferred parents, so that caution is usually information and no warning.
        is_routine = caution.topic == "guesses" and not (
            has_only_timing(forest) and credit_of(forest).stands_out.any()
        )
        (request.tell if is_routine else request.say)(str(caution))
    return forest


def checked_seed(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"{option('seed')} must be a whole number from 0 up, found {seed!r}")
    return int(seed)


def refuse_overwriting(request: Request, scope: Scope, output: StrPath) -> None:
    """Refuse to write over a file that is to be read."""
    for given in request.source, request.events, scope.groups:
        for path in given if isinstance(given, list | tuple) and is_paths(list(given[:1])) else [given]:
            if (
                isinstance(path, str | os.PathLike)
                and os.path.realpath(path) == os.path.realpath(output)
                and path != "-"
            ):
                raise InputError(f"cannot write {os.fspath(output)}: it is also an input")


def _without_idle_settings(request: Request, choice: Choice) -> Request:
    for name, reason in _IDLE_SETTINGS.items():
        if name in request.given:
            request.say(f"{option(name)} has no effect here: {reason}")
    unused = {*_IDLE_SETTINGS, "seed"}  # the engine's seed is for its draws alone
    settings = {name: value for name, value in request.settings.items() if name not in unused}
    dates_given = choice.since is not None or choice.until is not None
    return replace(request, settings=settings, also_for_records=DATE_OPTIONS if dates_given else ())


def _whole_forest(request: Request) -> Forest:
    pipeline = Pipeline(request)
    with closing(pipeline.records()) as records:
        forest = build_forest(records, pipeline.captions, pipeline.notes)
    if pipeline.has_inferred:
        observed, inferred = (forest.count(kind).sum() for kind in (OBSERVED, INFERRED))
        cascades = counted(len(forest.sizes), "cascade")
        request.tell(f"{cascades}; parents: {observed:,} observed, {inferred:,} inferred")
    if request.events is not None and len(forest) and not _has_captions(forest):
        request.say("the events give no handle or post for these records")
    for note in forest.notes:
        request.say(note)
    threads = request.settings.get("threads") or 1
    return replace(forest, recording=pipeline.recording, provenance=pipeline.provenance, threads=threads)


def _has_captions(forest: Forest) -> bool:
    if forest.posts["user"].null_count < len(forest.posts):
        return True
    users = forest.user_ids.take(forest.user[:_SAMPLE])
    return forest.captions.names_of(users).null_count < len(users)


def _grouped(forest: Forest, groups: dict[str, str], say: Voice) -> Forest:
    ids = forest.cascade_ids.to_pylist()
    found = pa.array(map(groups.get, ids), pa.string())
    if found.null_count == len(found):
        theirs = f"the input’s like {quoted(ids[0])}" if ids else "the input is empty"
        raise InputError(
            f"the groups name no cascade of the input: "
            f"their ids look like {quoted(next(iter(groups)))}, and {theirs}"
        )
    if found.null_count:
        say(
            f"No group is given for {found.null_count:,} of {counted(len(ids), 'cascade')}, "
            "which no comparison counts."
        )
    if absent := sorted(groups.keys() - set(ids)):
        say(
            f"The groups name {counted(len(absent), 'cascade')} with no repost in the input, "
            f"such as {quoted(absent[0])}."
        )
    return replace(forest, groups=found)
