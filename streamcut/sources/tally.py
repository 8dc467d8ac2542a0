"""Counting and reporting the entries of an input that gave no event."""

import logging
from collections.abc import Callable
from typing import BinaryIO

from streamcut.errors import StreamcutError, option
from streamcut.sources.deletions import Deletions

MAX_NAMED = 20

Voice = Callable[[str], None]


class Tally:
    """Counts skipped and rejected entries, keeps the rejected ones, and tells the user."""

    def __init__(self, strict: bool = False, say: Voice | None = None, tell: Voice | None = None) -> None:
        self.strict = strict
        self.say = say or logging.getLogger("streamcut").warning  # for doubts and faults
        self.tell = tell or logging.getLogger("streamcut").info  # for how the input was understood
        self.rejects: BinaryIO | None = None
        self.deletions = Deletions()  # those that the input itself tells of, or a list beside it
        self.skipped = 0
        self.rejected = 0
        self.dropped = 0
        self.first_fault = ""
        self._topics: set[str] = set()

    def reject(self, place: str, cause: object, entry: bytes) -> None:
        """Count a bad entry and keep it whole. Under `strict`, stop the run."""
        fault = f"{place}: {cause}"
        self.rejected += 1
        self.first_fault = self.first_fault or fault
        if self.rejects:
            self.rejects.write(entry if entry.endswith(b"\n") else entry + b"\n")
        if self.strict:
            raise StreamcutError(fault)
        if self.rejects or self.rejected <= MAX_NAMED:
            self.say(f"rejected {fault}")
        else:
            keeper = option("rejects", "FILE")
            self.note("more", f"further bad lines are only counted; {keeper} names and keeps them all")

    def drop(self, place: str, cause: object) -> None:
        """Count a bad optional value, whose event is kept. Under `strict`, stop the run."""
        self.dropped += 1
        if self.strict:
            raise StreamcutError(f"{place}: {cause}")
        if self.dropped <= MAX_NAMED:
            self.say(f"dropped a value at {place}: {cause}")

    def note(self, topic: str, message: str) -> None:
        """Tell the user of a doubt or a guess, once per topic."""
        if self.is_first(topic):
            self.say(message)

    def is_first(self, topic: str) -> bool:
        """Tell whether this is the first time that a topic comes up in the input."""
        is_new = topic not in self._topics
        self._topics.add(topic)
        return is_new


def listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def quoted(value: str | bytes) -> str:
    """Show a piece of a file in a message: short, and without control characters."""
    text = value[:200].decode(errors="replace") if isinstance(value, bytes) else value
    return repr(text if len(text) <= 60 else text[:57] + "...")
