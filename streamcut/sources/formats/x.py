"""Twitter/X archives: v1.1 tweets, and v2 pages or flattened tweets, alone or in an API's answer."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC
from typing import Any

import msgspec

from streamcut.errors import EventError
from streamcut.events import Event, to_event, to_id
from streamcut.sources.format import Found, LineFormat
from streamcut.sources.joining import Original, Posts, Repost
from streamcut.sources.options import Options
from streamcut.sources.platforms.x import tweet_time, tweet_url
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.text import MAX_HELD_BYTES, Text
from streamcut.sources.recent import Recent
from streamcut.sources.tables.names import WEIBO, names_an_original, plain_name
from streamcut.sources.tables.nested import unwrapped
from streamcut.sources.tally import quoted
from streamcut.sources.values.cells import read_followers
from streamcut.sources.values.times import Clock

_Id = str | int | float | None  # JavaScript rounds the `id` beside `id_str`
_LISTS = ("data", "results", "statuses", "retweets", "tweets")
_REFERENCES = {"retweeted", "quoted", "replied_to"}
_NOTICES = {
    *("meta", "errors", "search_metadata", "warning", "disconnect", "info"),
    *("delete", "limit", "scrub_geo", "status_withheld", "user_withheld"),
}
_REMEMBERED_EDITS = 100_000


class _Metrics(msgspec.Struct):
    followers_count: Any = None
    retweet_count: Any = None


class _User(_Metrics):
    id: _Id = None
    id_str: _Id = None
    public_metrics: _Metrics | None = None
    screen_name: Any = None
    username: Any = None


class _Extended(msgspec.Struct):
    full_text: Any = None


class _Tweet(_Extended):
    """A tweet of either version, or an entry of `referenced_tweets`."""

    id: _Id = None
    id_str: _Id = None
    created_at: str | int | None = None
    user: _User | None = None
    retweeted_status: "_Tweet | None" = None
    author_id: _Id = None
    author: _User | None = None
    referenced_tweets: "list[_Tweet] | _Extended | None" = None  # R writes an empty list as {}
    type: str | None = None
    text: Any = None
    extended_tweet: _Extended | None = None
    retweet_count: Any = None
    public_metrics: _Metrics | None = None
    edit_history_tweet_ids: Any = None
    edit_history: Any = None

    def versions(self) -> list[str]:
        """Return the ids of an edited tweet, oldest first."""
        in_v1 = self.edit_history.get("edit_tweet_ids") if isinstance(self.edit_history, dict) else None
        ids = self.edit_history_tweet_ids or in_v1
        return list(map(str, ids)) if isinstance(ids, list) and len(ids) > 1 else []


class _Includes(msgspec.Struct):
    tweets: list[_Tweet] = []
    users: list[_User] = []


class _Line(_Tweet):
    """A page, or a tweet by itself."""

    data: list[_Tweet] | _Tweet | None = None
    results: list[_Tweet] | None = None
    statuses: list[_Tweet] | None = None
    retweets: list[_Tweet] | int | None = None
    tweets: list[_Tweet] | None = None
    includes: _Includes | None = None


_LINE = msgspec.json.Decoder(_Line)


def matches(line: bytes, options: Options) -> bool:
    found = json_text.keys(line)
    if "cascade" in found or "cascade" in options.columns:
        return False
    listed = next(
        (found[key] for key in _LISTS if found.get(key) and isinstance(found[key], list | dict)), found
    )
    tweet = found if "id" in found else listed[0] if isinstance(listed, list) else listed
    if (
        not isinstance(tweet, dict)
        or names_an_original(tweet)
        or "in_reply_to" in tweet  # from twitter-web-exporter
        or not WEIBO.isdisjoint(map(plain_name, tweet))
    ):
        return False
    user = tweet.get("user")
    is_v1 = "created_at" in tweet and isinstance(user, dict) and bool({"id", "id_str"} & set(tweet))
    is_v2 = "id" in tweet and bool({"author_id", "referenced_tweets", "edit_history_tweet_ids"} & set(tweet))
    # A table that was made from tweets has text where a tweet has an object.
    is_flat = any(
        isinstance(tweet.get(key), str) for key in ("author", "retweeted_status", "referenced_tweets")
    )
    return (is_v1 or is_v2 or "retweeted_status" in tweet) and not is_flat


def read(text: Text, options: Options) -> Iterator[Found]:
    return TweetReader(options).read(text)


class TweetReader:
    """Reads the tweets of one file, or of several that belong together."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._first_versions: Recent[str, str] = Recent(_REMEMBERED_EDITS)

    def read(self, text: Text, includes: object = None) -> Iterator[Found]:
        """Yield a file's retweets. `includes` holds users and tweets that were saved apart from it."""
        self._text, self._clock = text, Clock(text.name, self._options, text.tally, UTC)
        self._shared = self._index([], _sound_includes(includes))
        for block in text:
            self._posts = Posts([], [])
            events = text.parse(block, self._parse, MAX_HELD_BYTES, counts_skipped=False)
            yield events
            if self._posts.reposts or self._posts.originals:
                yield self._posts

    def _parse(self, line: bytes) -> list[Event]:
        tweets, includes = self._page(line)
        known, users = self._index(tweets, includes) if includes or not any(self._shared) else self._shared
        events = []
        for tweet in reversed(tweets):  # the newest comes first
            try:
                events += self._events(tweet, known, users)
            except EventError as error:
                if len(tweets) == 1:
                    raise
                self._reject(tweet.id_str or tweet.id, error, self._entry(line, tweet))
        return events

    def _page(self, line: bytes) -> tuple[list[_Tweet], _Includes | None]:
        try:
            page = _LINE.decode(line)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            page = self._mended_page(json_text.parse(line))
        if page.retweeted_status or page.id or page.id_str:
            return [page], page.includes
        for key in _LISTS:
            if isinstance(listed := getattr(page, key), list | _Tweet):
                return listed if isinstance(listed, list) else [listed], page.includes
        if not _NOTICES & json_text.keys(line).keys():
            raise EventError("neither a tweet nor a page of tweets")
        self._text.tally.skipped += 1
        return [], None

    def _mended_page(self, found: object) -> _Line:
        """Make a page of a line that MongoDB has wrapped, or in which some tweets are malformed."""
        found = _plain({"data": found} if isinstance(found, list) else found)
        key = next(
            (key for key in _LISTS if isinstance(found, dict) and isinstance(found.get(key), list)), None
        )
        if key is None or "id" in found:
            return json_text.convert(found, _Line)
        tweets = []
        for number, entry in enumerate(found[key], 1):
            try:
                tweets.append(json_text.convert(entry, _Tweet))
            except EventError as error:
                self._reject(f"number {number}", error, entry)
        return _Line(data=tweets, includes=_sound_includes(found.get("includes")))

    def _index(
        self, tweets: list[_Tweet], includes: _Includes | None
    ) -> tuple[dict[_Id, _Tweet], dict[_Id, _User]]:
        known = [*tweets, *(includes.tweets if includes else ())]
        for versions in filter(None, map(_Tweet.versions, known)):
            for version in versions:
                self._first_versions[version] = versions[0]
        users = {user.id: user for user in includes.users} if includes else {}
        return {tweet.id: tweet for tweet in known}, users

    def _events(self, tweet: _Tweet, known: Mapping[_Id, _Tweet], users: Mapping[_Id, _User]) -> list[Event]:
        """Return a retweet and its original. Without the original, the retweet waits for the whole input."""
        references = tweet.referenced_tweets if isinstance(tweet.referenced_tweets, list) else []
        if odd := {entry.type for entry in references} - _REFERENCES:
            raise EventError(f"a referenced tweet has the unknown type {quoted(str(odd.pop()))}")
        retweeted = (entry for entry in references if entry.type == "retweeted")
        if (original := tweet.retweeted_status or next(retweeted, None)) is None:
            self._keep_original(tweet, users)
            return []
        named = to_id(original.id_str or original.id, "the retweeted tweet's id")
        if not _user_of(original, users)[0]:
            original = known.get(named, original)
        cascade = self._cascade(original, named)
        counts = ((post.public_metrics or post).retweet_count for post in (original, tweet))
        shared = {"cascade": cascade, "platform_reposts": next((n for n in counts if n is not None), None)}
        repost = to_event(
            {**shared, "time": self._clock.seconds(tweet.created_at), **self._author(tweet, users)}
        )
        if not _user_of(original, users)[0]:
            self._posts.reposts.append(Repost(*msgspec.structs.astuple(repost)[:10]))
            return []
        if original.created_at and cascade == named:
            time = self._clock.seconds(original.created_at)
        else:
            time = min(
                tweet_time(cascade) or self._clock.seconds(original.created_at or repost.time), repost.time
            )
        return [self._root(original, users, time=time, **shared), repost]

    def _keep_original(self, tweet: _Tweet, users: Mapping[_Id, _User]) -> None:
        """Keep a v2 tweet for retweets that lack it. In v1.1 each retweet carries its original."""
        if tweet.author_id:
            with suppress(EventError):
                cascade = self._cascade(tweet, to_id(tweet.id, "id"))
                count = (tweet.public_metrics or tweet).retweet_count
                time = self._clock.seconds(tweet.created_at)
                root = self._root(tweet, users, cascade=cascade, time=time, platform_reposts=count)
                details = msgspec.structs.astuple(root)[5:10]
                self._posts.originals.append(Original(cascade, True, root.user, time, *details))
                return
        self._text.tally.skipped += 1

    def _cascade(self, original: _Tweet, named: str) -> str:
        """Name an edited tweet's cascade after its first version."""
        return versions[0] if (versions := original.versions()) else self._first_versions.get(named) or named

    def _root(self, tweet: _Tweet, users: Mapping[_Id, _User], **fields: Any) -> Event:
        text = (tweet.extended_tweet or tweet).full_text or tweet.text
        post = {"root": True, "text": text, "url": tweet_url(fields["cascade"])}
        return to_event({**fields, **post, **self._author(tweet, users)})

    def _author(self, tweet: _Tweet, users: Mapping[_Id, _User]) -> dict[str, object]:
        id_, user = _user_of(tweet, users)
        try:
            followers = read_followers((user.public_metrics or user).followers_count)
        except EventError as error:
            followers = None
            self._text.drop(error)
        return {"user": id_, "followers": followers, "name": user.screen_name or user.username}

    def _entry(self, line: bytes, tweet: _Tweet) -> object:
        """Find a tweet of a page again, with all that it holds."""
        found = _plain(json_text.parse(line))
        listed = found if isinstance(found, list) else next(found[key] for key in _LISTS if found.get(key))
        same = (
            one
            for one in listed
            if isinstance(one, dict) and (one.get("id"), one.get("id_str")) == (tweet.id, tweet.id_str)
        )
        return next(same, None)

    def _reject(self, which: object, cause: EventError, entry: object) -> None:
        place = f"{self._text.place(self._text.number)}, tweet {str(which)[:40]}"
        self._text.tally.reject(place, cause, json_text.encode(entry))


def _user_of(tweet: _Tweet, users: Mapping[_Id, _User]) -> tuple[_Id, _User]:
    user = tweet.user or tweet.author or users.get(tweet.author_id) or _User()
    return tweet.author_id or user.id_str or user.id, user


def _sound_includes(found: object) -> _Includes | None:
    """Keep the included users and tweets that are well formed."""
    if not isinstance(found, dict):
        return None
    includes = _Includes()
    for key, kind in (("tweets", _Tweet), ("users", _User)):
        for entry in found[key] if isinstance(found.get(key), list) else ():
            with suppress(EventError):
                getattr(includes, key).append(json_text.convert(entry, kind))
    return includes


def _plain(value: Any, depth: int = 0) -> Any:
    """Take every value out of its MongoDB wrapper."""
    value = unwrapped(value)
    if depth > 10 or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [_plain(one, depth + 1) for one in value]
    return {key: _plain(one, depth + 1) for key, one in value.items()}


FORMAT = LineFormat(matches, read, is_json=True, has_long_lines=True, repeats_roots=True)
