"""Handles and follower counts, asked of Bluesky's profile service beside the stream."""

import asyncio
import re
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import aiohttp
import msgspec
from cachetools import TTLCache

from streamcut.events import MAX_FOLLOWERS, Event
from streamcut.sources.live.address import shown, split_url
from streamcut.sources.live.http import FAILURES, Backoff, asked_pause, cause_of, new_session
from streamcut.sources.recent import Recent

PATH = "/xrpc/app.bsky.actor.getProfiles"
ACTORS_A_REQUEST = 25
REQUESTS_A_SECOND = 8  # the service is said to allow 10
GRACE = 0.5  # seconds for which events may wait for a service that has been answering in that time
MAX_WANTED = 5000
MAX_CACHED = 100_000
FRESH_SECONDS = 6 * 3600

# One malformed actor would fail the whole request.
_DID = re.compile(r"did:[a-z]+:[\w.:%-]{0,200}[\w.-]", re.ASCII)


class Profile(NamedTuple):
    handle: str | None = None
    followers: int | None = None


class _Label(msgspec.Struct):
    val: Any = None


class _Actor(msgspec.Struct):
    did: Any = None
    handle: Any = None
    followers: Any = msgspec.field(default=None, name="followersCount")
    labels: list[_Label] | None = None

    def profile(self) -> Profile:
        is_private = any(label.val == "!no-unauthenticated" for label in self.labels or ())
        is_named = isinstance(self.handle, str) and self.handle != "handle.invalid" and not is_private
        is_counted = type(self.followers) is int and 0 <= self.followers <= MAX_FOLLOWERS
        return Profile(self.handle if is_named else None, self.followers if is_counted else None)


class _Answer(msgspec.Struct):
    profiles: list[_Actor]


_UNKNOWN = Profile()


class Profiles:
    """A cache of profiles, which `fetch` fills with those that were wanted last."""

    def __init__(self, url: str, say: Callable[[str], None]) -> None:
        parts = split_url(url, ("http", "https"), "the address of a profile service")
        self._parts = parts._replace(path=parts.path.rstrip("/").removesuffix(PATH) + PATH)
        self._say = say
        self._cache: TTLCache[str, Profile] = TTLCache(MAX_CACHED, FRESH_SECONDS)
        self._wanted: OrderedDict[str, None] = OrderedDict()
        self._asked: set[str] = set()
        self._withdrawn: Recent[str, bool] = Recent(MAX_CACHED)
        self._work, self._answered = asyncio.Event(), asyncio.Event()
        self._backoff = Backoff(1.0, 120.0)
        self._paused_until = 0.0
        self._is_prompt = True
        self._trouble: str | None = None

    def handle(self, user: str) -> str | None:
        return self._cache.get(user, _UNKNOWN).handle

    def withdraw(self, users: Iterable[str]) -> None:
        """Stop giving the profiles of deleted accounts, even if the service has yet to hear of it."""
        for user in users:
            self._withdrawn[user] = True
            self._cache.pop(user, None)

    def want(self, users: Iterable[str]) -> set[str]:
        """Return the users who are not known yet, and put them first in the queue, the last one foremost."""
        missing = [user for user in users if user not in self._cache and _DID.fullmatch(user)]
        for user in missing:
            if user not in self._asked:
                self._wanted[user] = None
                self._wanted.move_to_end(user)
                self._work.set()
        while len(self._wanted) > MAX_WANTED:
            self._wanted.popitem(last=False)
        return set(missing)

    async def fill(self, events: list[Event], may_wait: bool) -> list[Event]:
        """Add what is known of each event's user. Roots are asked for first: each is given only once."""
        missing = self.want(event.user for event in sorted(events, key=lambda event: event.root))
        with suppress(TimeoutError):
            async with asyncio.timeout(GRACE):
                while may_wait and self._is_prompt and not all(user in self._cache for user in missing):
                    self._answered.clear()
                    await self._answered.wait()
        return list(map(self._filled, events))

    async def fetch(self) -> None:
        """Ask for the wanted profiles, at a steady pace, until cancelled."""
        async with new_session(self._parts.hostname) as session, asyncio.TaskGroup() as requests:
            while True:
                await self._work.wait()
                if (pause := self._paused_until - time.monotonic()) > 0:
                    await asyncio.sleep(pause)
                    continue  # a late answer may have asked for more
                users = [self._wanted.popitem()[0] for _ in range(min(len(self._wanted), ACTORS_A_REQUEST))]
                if not self._wanted:
                    self._work.clear()
                self._asked.update(users)
                request = requests.create_task(self._ask(session, users))
                await asyncio.sleep(1 / REQUESTS_A_SECOND)
                if not (await asyncio.wait([request], timeout=GRACE - 1 / REQUESTS_A_SECOND))[0]:
                    self._is_prompt = False
                    self._answered.set()

    def _filled(self, event: Event) -> Event:
        """Replace any handle from the stream: only a profile tells whether the account wants it hidden."""
        handle, followers = self._cache.get(event.user, _UNKNOWN)
        return msgspec.structs.replace(event, name=handle, followers=followers)

    async def _ask(self, session: aiohttp.ClientSession, users: list[str]) -> None:
        began, trouble, pause = time.monotonic(), None, 0.0
        try:
            async with session.get(self._parts.geturl(), params={"actors": users}) as response:
                if response.status != 200 or response.headers.get("RateLimit-Remaining") == "0":
                    pause = asked_pause(response.headers)
                if response.status == 200:
                    self._keep(users, msgspec.json.decode(await response.read(), type=_Answer))
                else:
                    trouble = f"HTTP {response.status}"
        except FAILURES as error:
            trouble = cause_of(error)
        except (msgspec.DecodeError, RecursionError):
            trouble = "its answer holds no profiles"
        self._asked.difference_update(users)
        if trouble is None:
            self._backoff.reset()
        else:
            pause = max(pause, self._backoff.pause())
            if trouble != "HTTP 400":  # it would refuse the same users again
                self.want(users)
            if trouble != self._trouble:
                self._say(f"no profiles from {shown(self._parts)} for now ({trouble}); events go on without")
        self._trouble = trouble
        self._paused_until = max(self._paused_until, time.monotonic() + pause)
        self._is_prompt = time.monotonic() >= self._paused_until and time.monotonic() - began < GRACE
        self._answered.set()

    def _keep(self, users: list[str], answer: _Answer) -> None:
        """An account that is missing from the answer is remembered too, so as not to ask again."""
        found = {actor.did: actor.profile() for actor in answer.profiles if isinstance(actor.did, str)}
        for user in users:
            self._cache[user] = _UNKNOWN if self._withdrawn.get(user) else found.get(user, _UNKNOWN)
