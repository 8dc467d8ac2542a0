"""Twitter/X: tweets of API v1.1, of API v2 and of the website, alone or in pages."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec

from streamcut.errors import EventError
from streamcut.events import MAX_FOLLOWERS, Event, to_event, to_id
from streamcut.sources.aliases import Aliases
from streamcut.sources.format import Found, LineFormat
from streamcut.sources.formats.x_shapes import (
    LISTS,
    Id,
    Includes,
    Line,
    Tweet,
    User,
    UsualRetweet,
    from_web,
    sound_includes,
    web_tweets,
    without_wrappers,
)
from streamcut.sources.joining import Original, Posts, Repost
from streamcut.sources.options import Options
from streamcut.sources.platforms.x import RETWEET, as_written, tweet_time, tweet_url
from streamcut.sources.plumbing import json_text
from streamcut.sources.plumbing.text import MAX_HELD_BYTES, Block, Text
from streamcut.sources.recent import Recent
from streamcut.sources.tables.names import WEIBO, names_an_original, plain_name
from streamcut.sources.tally import quoted
from streamcut.sources.values.cells import read_followers
from streamcut.sources.values.times import Clock

_REFERENCES = {"retweeted", "quoted", "replied_to"}
_NOTICES = {
    *("meta", "errors", "search_metadata", "warning", "disconnect", "info"),
    *("delete", "limit", "scrub_geo", "status_withheld", "user_withheld"),
}
_REMEMBERED = 50_000  # edited tweets, and roots that have been given
# A date of v1.1, such as "Mon Mar 01 10:02:33 +0000 2021", is read as its minute and its seconds.
_V1_MINUTE = re.compile(r"(\w{3} \w{3} \d\d) ([01]\d|2[0-3]):([0-5]\d)( \+0000 20\d\d)").fullmatch
_V1_SECONDS = {f":{second:02}": second for second in range(60)}
_V2_DATE = re.compile(r"20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d\.000Z").fullmatch
_NOBODY = User()
_decode_retweet = msgspec.json.Decoder(UsualRetweet).decode
_decode_line = msgspec.json.Decoder(Line).decode


class _Known(NamedTuple):
    """The tweets and users of a page, by their ids."""

    tweets: Mapping[Id, Tweet]
    users: Mapping[Id, User]


def matches(line: bytes, options: Options) -> bool:
    found = json_text.keys(line)
    if "cascade" in found or "cascade" in options.columns:
        return False
    if b'"rest_id"' in line and any(web_tweets(found)):
        return True
    if found.keys() & {"referenced_posts", "edit_history_post_ids"} and "id" in found:
        return not isinstance(found.get("referenced_posts"), str)
    listed = next(
        (found[key] for key in LISTS if found.get(key) and isinstance(found[key], list | dict)), found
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
        self._first_versions: Recent[str, str] = Recent(_REMEMBERED)
        self._rooted: dict[str, object] = {}  # the date that each root was given with

    def read(self, text: Text, includes: object = None) -> Iterator[Found]:
        """Yield a file's retweets. `includes` holds users and tweets that were saved apart from it."""
        self._text, self._clock = text, Clock(text.name, self._options, text.tally, UTC)
        self._day, self._minute = lru_cache(4096)(self._clock.seconds), lru_cache(4096)(self._read_minute)
        self._posts, self._aliases = Posts([], []), Aliases()
        self._shared = self._index([], sound_includes(includes))
        for block in text:
            is_v1 = b'"retweeted_status"' in block.data
            yield self._read_v1(block) if is_v1 else self._read_lines(block)
            if self._posts.reposts or self._posts.originals:
                yield self._posts
                self._posts = Posts([], [])
            if self._aliases:
                yield self._aliases
                self._aliases = Aliases()

    def _read_v1(self, block: Block) -> list[Event]:
        """Take a shortcut for most lines of v1.1: a sound retweet of a root that has been given already."""
        events, rooted, read_time = [], self._rooted, self._time
        for number, line in enumerate(block.lines(), block.first_line):
            try:
                tweet = _decode_retweet(line)
                user, original = tweet.user, tweet.retweeted_status
                if rooted.get(original.id_str) == original.created_at:
                    cascade, count, time = original.id_str, original.retweet_count, read_time(tweet)
                    followers, name = user.followers_count, user.screen_name
                    events.append(
                        Event(cascade, user.id_str, time, None, False, followers, name, None, None, count)
                    )
                    continue
            except (
                ValueError,
                msgspec.DecodeError,
                RecursionError,
            ):  # the general way will say what is wrong
                pass
            events += self._read_lines(Block(number, 1, line))
        return events

    def _read_lines(self, block: Block) -> list[Event]:
        return self._text.parse(block, self._parse, MAX_HELD_BYTES, counts_skipped=False)

    def _parse(self, line: bytes) -> list[Event]:
        try:
            page = _decode_line(line)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            page = None
        tweets, includes = self._page(line, page)
        known = self._index(tweets, includes) if includes or not any(self._shared) else self._shared
        events = []
        for tweet in reversed(tweets):  # the newest comes first
            try:
                events += self._events(tweet, known)
            except EventError as error:
                if len(tweets) == 1:
                    raise
                self._reject(tweet.id_str or tweet.id, error, _entry(line, tweet))
        return events

    def _page(self, line: bytes, page: Line | None) -> tuple[list[Tweet], Includes | None]:
        if b'"rest_id"' in line and (entries := list(web_tweets(json_text.parse(line)))):
            return self._sound(entries, list(map(from_web, entries))), None
        page = page or self._mended_page(json_text.parse(line))
        if page.retweeted_status or page.id or page.id_str:
            return [page], page.includes
        for key in LISTS:
            if isinstance(listed := getattr(page, key), list | Tweet):
                return listed if isinstance(listed, list) else [listed], page.includes
        if not _NOTICES & json_text.keys(line).keys():
            raise EventError("neither a tweet nor a page of tweets")
        self._text.tally.skipped += 1
        return [], None

    def _mended_page(self, found: object) -> Line:
        """Make a page of a line that MongoDB has wrapped, or in which some tweets are malformed."""
        page = without_wrappers({"data": found} if isinstance(found, list) else found)
        key = next((key for key in LISTS if isinstance(page, dict) and isinstance(page.get(key), list)), None)
        if key is None or "id" in page:
            return json_text.convert(page, Line)
        return Line(data=self._sound(page[key], page[key]), includes=sound_includes(page.get("includes")))

    def _sound(self, entries: list[Any], tweets: list[Any]) -> list[Tweet]:
        """Convert a page's tweets, and reject the entry of each that is malformed."""
        sound = []
        for number, (entry, tweet) in enumerate(zip(entries, tweets, strict=True), 1):
            try:
                sound.append(json_text.convert(tweet, Tweet))
            except EventError as error:
                self._reject(f"number {number}", error, entry)
        return sound

    def _index(self, tweets: list[Tweet], includes: Includes | None) -> _Known:
        known = [*tweets, *includes.tweets, *includes.posts] if includes else tweets
        for tweet in known:
            self._first_version(tweet)
        users = {user.id: user for user in includes.users} if includes else {}
        return _Known({tweet.id: tweet for tweet in known}, users)

    def _first_version(self, tweet: Tweet) -> str | None:
        """Return the first id of an edited tweet, which names its cascade, and remember the others."""
        if not (versions := tweet.versions()):
            return None
        for version in versions[1:]:
            self._first_versions[version] = self._aliases[version] = versions[0]
        return versions[0]

    def _events(self, tweet: Tweet, known: _Known) -> list[Event]:
        """Return a retweet, after its root if that is new. One that lacks its original must wait."""
        if (original := _retweeted(tweet)) is None:
            self._keep_original(tweet, known)
            return []
        named = to_id(original.id_str or original.id, "the retweeted tweet's id")
        if not (has_author := _author(original, known)[0]):
            original = known.tweets.get(named, original)
            has_author = _author(original, known)[0]
        cascade = self._first_version(original) or self._first_versions.get(named) or named
        count = original.reposts()
        count = tweet.reposts() if count is None else count
        repost = self._event(cascade, *_author(tweet, known), self._time(tweet), count)
        if not has_author:
            self._posts.reposts.append(Repost(*msgspec.structs.astuple(repost)[:10]))
            if cascade not in self._rooted:
                self._keep_mentioned(tweet, repost, known)
            return []
        if original.created_at and self._rooted.get(cascade) == original.created_at and cascade == named:
            return [repost]
        if original.created_at and cascade == named:
            time = self._time(original)
        else:
            stated = tweet_time(cascade) or self._clock.seconds(original.created_at or repost.time)
            time = min(stated, repost.time)
        root = self._root(cascade, *_author(original, known), time, count, original.whole_text())
        self._note_root(cascade, original.created_at)
        return [root, repost]

    def _note_root(self, cascade: str, date: object) -> None:
        if len(self._rooted) == _REMEMBERED:
            self._rooted.clear()
        self._rooted[cascade] = date

    def _keep_original(self, tweet: Tweet, known: _Known) -> None:
        """Keep a v2 tweet for retweets that lack it. In v1.1 each retweet carries its original."""
        if tweet.author_id:
            with suppress(EventError):
                own = to_id(tweet.id, "id")
                cascade = self._first_version(tweet) or self._first_versions.get(own) or own
                time = (cascade != own and tweet_time(cascade)) or self._time(tweet)
                root = self._root(cascade, *_author(tweet, known), time, tweet.reposts(), tweet.whole_text())
                # A retweet that was read before this line may still name a later version.
                for version in dict.fromkeys([cascade, *tweet.versions()]):
                    self._posts.originals.append(_as_original(version, root, is_row=version == cascade))
                return
        self._text.tally.skipped += 1

    def _keep_mentioned(self, tweet: Tweet, repost: Event, known: _Known) -> None:
        """Keep what a retweet says of an original that is withheld or deleted: `RT @author: text`."""
        text, mention = tweet.whole_text(), tweet.first_mention()
        start = RETWEET.match(text) if isinstance(text, str) else None
        name = mention.get("username") or mention.get("screen_name")
        if start and str(name).lower() != start[1].lower():  # X does not list a suspended account's mention
            name, mention = start[1], {}
        elif not start and (text or not name or mention.get("start", len("RT ")) != len("RT ")):
            return
        with suppress(EventError):
            user = json_text.convert(mention, User)
            id_ = user.id_str or user.id
            named = (one for one in known.users.values() if str(one.username).lower() == str(name).lower())
            user = known.users.get(id_, user) if id_ else next(named, _NOBODY)
            time = min(tweet_time(repost.cascade) or repost.time, repost.time)
            words = text[start.end() :] if start else None
            root = self._root(
                repost.cascade, user.id_str or user.id, user, time, repost.platform_reposts, words
            )
            self._posts.originals.append(_as_original(repost.cascade, root, is_row=False))
            self._note_root(repost.cascade, None)

    def _root(self, cascade: str, id_: Id, user: User, time: float, count: object, text: object) -> Event:
        text = as_written(text) if isinstance(text, str) else None
        return self._event(cascade, id_, user, time, count, root=True, text=text, url=tweet_url(cascade))

    def _event(self, cascade: str, id_: Id, user: User, time: float, count: object, **more: object) -> Event:
        followers, name = (user.public_metrics or user).followers_count, user.screen_name or user.username
        if followers is not None and not (type(followers) is int and 0 <= followers <= MAX_FOLLOWERS):
            try:
                followers = read_followers(followers)
            except EventError as error:
                followers = None
                self._text.drop(error)
        if isinstance(count, str | float):  # as a tool that converts JSON may leave it
            with suppress(EventError):
                count = read_followers(count)
        fields = {"cascade": cascade, "user": id_, "time": time, "followers": followers, "name": name}
        return to_event(fields | {"platform_reposts": count} | more)

    def _time(self, tweet: Tweet | UsualRetweet) -> int | float:
        """Read a tweet's date. Its id holds the time too, for a collector that did not ask for dates."""
        date = tweet.created_at
        if type(date) is str:
            seconds = _V1_SECONDS.get(date[16:19])
            if seconds is not None and (minute := self._minute(date[:16] + date[19:])):
                return minute + seconds
            if _V2_DATE(date):
                with suppress(ValueError):
                    return int(datetime.fromisoformat(date).timestamp())
        elif date is None and isinstance(tweet, Tweet):
            return tweet_time(str(tweet.id_str or tweet.id)) or self._clock.seconds(None)
        return self._clock.seconds(date)

    def _read_minute(self, text: str) -> int | float | None:
        with suppress(EventError):
            if parts := _V1_MINUTE(text):
                return self._day(f"{parts[1]} 00:00:00{parts[4]}") + 3600 * int(parts[2]) + 60 * int(parts[3])
        return None

    def _reject(self, which: object, cause: EventError, entry: object) -> None:
        place = f"{self._text.place(self._text.number)}, tweet {str(which)[:40]}"
        self._text.tally.reject(place, cause, json_text.encode(entry))


def _retweeted(tweet: Tweet) -> Tweet | None:
    references = tweet.referenced_tweets or tweet.referenced_posts
    if not isinstance(references, list):
        return tweet.retweeted_status
    if odd := {entry.type for entry in references} - _REFERENCES:
        raise EventError(f"a referenced tweet has the unknown type {quoted(str(odd.pop()))}")
    return tweet.retweeted_status or next((entry for entry in references if entry.type == "retweeted"), None)


def _author(tweet: Tweet, known: _Known) -> tuple[Id, User]:
    user = tweet.user or tweet.author or known.users.get(tweet.author_id) or _NOBODY
    return tweet.author_id or user.id_str or user.id, user


def _as_original(id_: str, root: Event, is_row: bool) -> Original:
    details = root.followers, root.name, root.text, root.url, root.platform_reposts
    return Original(id_, is_row, root.user, root.time, *details)


def _entry(line: bytes, tweet: Tweet) -> object:
    """Find a tweet of a page again, with all that it holds."""
    found = without_wrappers(json_text.parse(line))
    for entry in web_tweets(found):
        if entry["rest_id"] == tweet.id_str:
            return entry
    listed = found if isinstance(found, list) else next((found[key] for key in LISTS if found.get(key)), ())
    ids = tweet.id, tweet.id_str
    return next(
        (one for one in listed if isinstance(one, dict) and (one.get("id"), one.get("id_str")) == ids), None
    )


FORMAT = LineFormat(matches, read, is_json=True, has_long_lines=True, repeats_roots=True)
