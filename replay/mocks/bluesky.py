"""Made-up activity on Bluesky, and its frames in each version of Jetstream."""

import json
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Any, NamedTuple

POST, REPOST, LIKE = "app.bsky.feed.post", "app.bsky.feed.repost", "app.bsky.feed.like"
START_US = 1_780_000_000_000_000
HOUR_US = 3_600_000_000

_CID = "bafyrei" + "m" * 52


class Act(NamedTuple):
    """A repost or a like of a post."""

    time_us: int
    user: str
    post: str
    via: str | None = None
    collection: str = REPOST
    key: str | None = None  # by default, its time
    dated_us: int | None = None  # the time that its client claims, in its key and `createdAt`

    def frame(self, version: int, seq: int | None) -> bytes:
        """A legacy server speaks version 1, and has no `seq`."""
        return _frame(self, version, seq, "commit", self._commit())

    def _commit(self) -> dict[str, Any]:
        made_us = self.dated_us or self.time_us
        key = self.key or record_key(made_us)
        record: dict[str, Any] = {"$type": self.collection, "createdAt": _date(made_us)}
        record["subject"] = {"cid": _CID, "uri": self.post}
        if self.via:
            record["via"] = {"cid": _CID, "uri": f"at://{self.via}/{REPOST}/{key}"}
        fields = {"rev": key, "operation": "create", "collection": self.collection, "rkey": key, "cid": _CID}
        return fields | {"record": record}


class Identity(NamedTuple):
    """An account's handle may have changed. Today's relay does not say to what, but older ones did."""

    time_us: int
    user: str
    handle: str | None = None

    def frame(self, version: int, seq: int | None) -> bytes:
        body = {"did": self.user} | ({"handle": self.handle} if self.handle else {})
        return _frame(self, version, seq, "identity", body)


class Account(NamedTuple):
    """An account's new status, such as "deleted", "takendown" or "deactivated". With none, it is active."""

    time_us: int
    user: str
    status: str | None = "deleted"

    def frame(self, version: int, seq: int | None) -> bytes:
        body = {"did": self.user, "active": not self.status} | (
            {"status": self.status} if self.status else {}
        )
        return _frame(self, version, seq, "account", body)


class Post(NamedTuple):
    """A post is written, or with no text, deleted."""

    time_us: int
    uri: str
    text: str | None

    @property
    def user(self) -> str:
        return self.uri.split("/")[2]

    @property
    def collection(self) -> str:
        return POST

    def frame(self, version: int, seq: int | None) -> bytes:
        body: dict[str, Any] = {"operation": "delete", "collection": POST, "rkey": self.uri.split("/")[-1]}
        if self.text is not None:
            body |= {"operation": "create", "record": {"text": self.text, "createdAt": _date(self.time_us)}}
        return _frame(self, version, seq, "commit", body)


Happening = Act | Identity | Account | Post


def _frame(happening: Happening, version: int, seq: int | None, kind: str, body: dict[str, Any]) -> bytes:
    user, time_us = happening.user, happening.time_us
    if version == 1:
        numbered = {} if seq is None else {"cursor": seq}
        message = {"did": user, "time_us": time_us, **numbered, "kind": kind, kind: body}
    else:
        head = {"$type": f"network.bsky.jetstream.subscribeEvents#{kind}", "did": user, "seq": seq}
        payload = head | {"time": _date(time_us)} | (body if kind == "commit" else {kind: body})
        message = {"$type": "message", "payload": payload}
    return json.dumps(message, separators=(",", ":")).encode()


def did(name: object) -> str:
    return f"did:plc:{name:a>24}"


def post_uri(author: str, time_us: int) -> str:
    return f"at://{author}/{POST}/{record_key(time_us)}"


def record_key(time_us: int) -> str:
    return "".join(
        "234567abcdefghijklmnopqrstuvwxyz"[time_us << 10 >> shift & 31] for shift in range(60, -1, -5)
    )


def reposts(step_us: int = 10_000, start_us: int = START_US, seed: int = 0) -> Iterator[Act]:
    """Yield reposts without end, each by a new user. A few cascades grow large, and most stay small.

    A third of the reposts name their parent. Most posts are hours old, and times are a little out of order.
    """
    chance = random.Random(seed)
    cascades: list[tuple[str, list[str]]] = []
    for number in count():
        time_us, user = start_us + number * step_us + chance.randrange(3 * step_us), did(number)
        if not cascades or chance.random() < 0.2:
            posted_us = time_us - 1 - int(chance.expovariate(1 / (3 * HOUR_US)))
            cascade = post_uri(did(f"op{number}"), posted_us), []
        else:
            cascade = chance.choice(cascades)
        post, users = cascade
        yield Act(time_us, user, post, chance.choice(users) if users and chance.random() < 1 / 3 else None)
        users[20:] = [user]
        if len(cascades) < 2000:
            cascades.append(cascade)
        else:
            cascades[chance.randrange(2000)] = cascade


def _date(time_us: int) -> str:
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_us):%Y-%m-%dT%H:%M:%S.%fZ}"
