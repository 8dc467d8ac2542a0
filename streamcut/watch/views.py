"""The parts of the server's answer that take no analysis, as plain values for JSON."""

from typing import Any

import msgspec

from streamcut.reports.text import printable
from streamcut.watch.feeds import Feed, PlayedFeed
from streamcut.watch.growth import Snapshot
from streamcut.watch.watcher import Watcher

View = dict[str, Any]


def status(watcher: Watcher) -> View:
    """Describe the input and the engine."""
    feed, settings = watcher.feed, watcher.engine.settings
    error = watcher.error and printable(str(watcher.error).encode(errors="replace").decode())
    return {
        "title": printable(feed.title),
        "note": feed.note,
        "state": watcher.state,
        "error": error,
        "warnings": [f"The input has ended with an error: {error}."] * bool(error) + feed.warnings(),
        "rate": watcher.events_a_second,
        "lag": None if watcher.state in ("ended", "reconnecting") else feed.lag,
        "time": watcher.latest_time,
        "joinedAt": settings.joined_at,
        "coverage": settings.coverage,
        "stats": watcher.stats,
        "playback": _playback(feed),
    }


def records_and_names(snapshot: Snapshot) -> View:
    """Return a cascade's records and handles, for programs. The page asks for a tree instead."""
    post, names = snapshot.post, snapshot.growth.names
    return {
        "records": list(map(msgspec.Raw, snapshot.records())),
        "names": names | ({post.user: post.name} if post and post.name else {}),
    }


def _playback(feed: Feed) -> View | None:
    if not isinstance(feed, PlayedFeed) or (extent := feed.extent()) is None:
        return None
    return {"speed": feed.speed, "played": min(feed.played, extent.events), **extent._asdict()}  # inf is null
