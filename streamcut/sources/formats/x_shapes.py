"""The shapes in which X gives tweets: API v1.1, API v2 with its old and new names, and the website's JSON.

Only the fields that are used are decoded. One that an event can do without may have any type.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

import msgspec

from streamcut.errors import EventError
from streamcut.events import MAX_TEXT_LENGTH, Count, to_id
from streamcut.events import Id as EventId
from streamcut.sources.plumbing import json_text
from streamcut.sources.tables.nested import unwrapped

Id = str | int | float | None  # JavaScript rounds the `id` beside `id_str`
LISTS = ("data", "results", "statuses", "retweets", "tweets")  # the keys under which a page has its tweets


class Metrics(msgspec.Struct, gc=False):
    followers_count: Any = None
    retweet_count: Any = None
    repost_count: Any = None


class User(msgspec.Struct, gc=False):
    id: Id = None
    id_str: Id = None
    screen_name: Any = None
    username: Any = None
    followers_count: Any = None
    public_metrics: Metrics | None = None


class _Extended(msgspec.Struct, gc=False):
    full_text: Any = None


class _Entities(msgspec.Struct, gc=False):
    mentions: Any = None
    user_mentions: Any = None


class Tweet(msgspec.Struct, gc=False):
    """A tweet of either version, or an entry of `referenced_tweets`."""

    created_at: str | int | None = None
    id: Id = None
    id_str: Id = None
    text: Any = None
    full_text: Any = None
    entities: _Entities | list[Any] | str | float | bool | None = None
    user: User | None = None
    retweeted_status: "Tweet | None" = None
    retweet_count: Any = None
    extended_tweet: _Extended | None = None
    edit_history: Any = None
    author_id: Id = None
    author: User | None = None
    type: str | None = None
    public_metrics: Metrics | None = None
    referenced_tweets: "list[Tweet] | _Extended | None" = None  # R writes an empty list as {}
    referenced_posts: "list[Tweet] | _Extended | None" = None
    edit_history_tweet_ids: Any = None
    edit_history_post_ids: Any = None
    note_tweet: Any = None
    note_post: Any = None

    def versions(self) -> list[str]:
        """Return the ids of an edited tweet, oldest first."""
        ids = self.edit_history_tweet_ids or self.edit_history_post_ids
        if not ids and self.edit_history:
            ids = _at(self.edit_history, "edit_tweet_ids")
        if ids and isinstance(ids, list) and len(ids) > 1:
            with suppress(EventError):
                return [to_id(one, "a version") for one in ids]
        return []

    def reposts(self) -> Any:
        if (metrics := self.public_metrics) is None:
            return self.retweet_count
        return metrics.repost_count if metrics.retweet_count is None else metrics.retweet_count

    def whole_text(self) -> Any:
        long_text = _at(self.note_tweet or self.note_post, "text")
        return long_text or (self.extended_tweet or self).full_text or self.text

    def first_mention(self) -> dict[str, Any]:
        found = isinstance(self.entities, _Entities) and (
            self.entities.mentions or self.entities.user_mentions
        )
        return found[0] if found and isinstance(found, list) and isinstance(found[0], dict) else {}


class Includes(msgspec.Struct, gc=False):
    users: list[User] = []
    tweets: list[Tweet] = []
    posts: list[Tweet] = []


class Line(Tweet, gc=False):
    """A page, or a tweet by itself."""

    data: list[Tweet] | Tweet | None = None
    results: list[Tweet] | None = None
    statuses: list[Tweet] | None = None
    retweets: list[Tweet] | int | None = None
    tweets: list[Tweet] | None = None
    includes: Includes | None = None


class _UsualUser(msgspec.Struct, gc=False):
    id_str: EventId
    screen_name: Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_TEXT_LENGTH)]
    followers_count: Count


class _Author(msgspec.Struct, gc=False):
    id_str: EventId


class _Unedited(msgspec.Struct, gc=False):
    edit_tweet_ids: tuple[str]


class _UsualOriginal(msgspec.Struct, gc=False):
    created_at: str
    id_str: EventId
    user: _Author
    retweet_count: Count
    edit_history: _Unedited | None = None


class UsualRetweet(msgspec.Struct, gc=False):
    """A retweet as API v1.1 itself writes it. If a line can be decoded as one, its values need no check."""

    created_at: str
    user: _UsualUser
    retweeted_status: _UsualOriginal
    id_str: Id = None
    author_id: None = None


def sound_includes(found: object) -> Includes | None:
    """Keep the included users and tweets that are well formed."""
    if not isinstance(found, dict):
        return None
    includes = Includes()
    for key, kind in (("users", User), ("tweets", Tweet), ("posts", Tweet)):
        for entry in found[key] if isinstance(found.get(key), list) else ():
            with suppress(EventError):
                getattr(includes, key).append(json_text.convert(entry, kind))
    return includes


def without_wrappers(value: Any, depth: int = 0) -> Any:
    """Take every value out of its MongoDB wrapper."""
    value = unwrapped(value)
    if depth > 10 or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [without_wrappers(one, depth + 1) for one in value]
    return {key: without_wrappers(one, depth + 1) for key, one in value.items()}


def web_tweets(found: object) -> Iterator[dict[str, Any]]:
    """Yield the tweets in what X's website was sent, however deep in a timeline they lie."""
    waiting = [found]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict) and "rest_id" in value and _at(value, "legacy", "full_text") is not None:
            yield value
        elif isinstance(value, dict | list):
            waiting += reversed(value.values() if isinstance(value, dict) else value)


def from_web(tweet: Any, with_original: bool = True) -> dict[str, Any]:
    """Return a tweet of the website in the shape of API v1.1."""
    tweet = _at(tweet, "tweet") or tweet  # one with limited visibility is wrapped once more
    legacy = found if isinstance(found := _at(tweet, "legacy"), dict) else {}
    author = _at(tweet, "core", "user_results", "result") or _at(tweet, "core", "user_result", "result")
    followers = _at(author, "legacy", "followers_count")
    edits = _at(tweet, "edit_control", "edit_control_initial") or _at(tweet, "edit_control")
    original = legacy.get("retweeted_status_result") or _at(tweet, "retweeted_status_result")
    original = from_web(_at(original, "result"), False) if original and with_original else {}
    if named := original.get("id_str") or (with_original and legacy.get("retweeted_status_id_str")):
        original["id_str"] = named
    return {
        **{key: legacy.get(key) for key in ("created_at", "full_text", "entities", "retweet_count")},
        "id_str": _at(tweet, "rest_id"),
        "user": {
            "id_str": legacy.get("user_id_str") or _at(author, "rest_id"),
            "screen_name": _at(author, "core", "screen_name") or _at(author, "legacy", "screen_name"),
            "followers_count": _at(author, "relationship_counts", "followers")
            if followers is None
            else followers,
        },
        "note_tweet": _at(tweet, "note_tweet", "note_tweet_results", "result"),
        "edit_history": edits,
        "retweeted_status": original if named else None,
    }


def _at(value: Any, *path: str) -> Any:
    """Follow keys through nested objects. The result is None where one is missing."""
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value
