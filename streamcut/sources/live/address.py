"""The address of a Jetstream server. Light to import, since it opens nothing."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import SplitResult, parse_qsl, urlencode, urlsplit

from streamcut.errors import InputError

PUBLIC_JETSTREAM = "wss://jetstream1.us-east.bsky.network/subscribe"
PUBLIC_PROFILES = "https://public.api.bsky.app"
PATHS = {1: "/subscribe", 2: "/xrpc/network.bsky.jetstream.subscribeEvents"}
REPOSTS = "app.bsky.feed.repost"
SILENCE = 15.0  # seconds after which a connection is dead; the network reposts many times a second

# Version 1 ignores the filter of version 2, and sends everything. Version 2 refuses that of version 1.
# Version 1 always tells of deleted accounts, and version 2 only if `kinds` asks for them.
_FILTERS = {
    1: [("wantedCollections", REPOSTS)],
    2: [("collections", REPOSTS), ("kinds", "commit"), ("kinds", "account")],
}


@dataclass(frozen=True)
class Address:
    """A server and what to ask of it.

    >>> address = Address.parse("ws://localhost:6008/subscribe")
    >>> address.version, address.url(cursor=7)
    (1, 'ws://localhost:6008/subscribe?wantedCollections=app.bsky.feed.repost&cursor=7')
    """

    parts: SplitResult
    version: int
    query: tuple[tuple[str, str], ...]
    cursor: int | None  # where the user asked to begin

    @classmethod
    def parse(cls, url: str) -> "Address":
        parts = split_url(url, ("ws", "wss"), "a Jetstream address")
        parts = parts._replace(path=parts.path.rstrip("/"), fragment="")
        version = next((number for number, path in PATHS.items() if parts.path.endswith(path)), None)
        if version is None:
            raise InputError(
                f"{shown(parts)} is not a Jetstream address: "
                f"its path must be {PATHS[1]} (version 1) or {PATHS[2]} (version 2)"
            )
        query = parse_qsl(parts.query)
        cursor = dict(query).get("cursor")
        if cursor is not None and not (cursor.isascii() and cursor.isdigit() and len(cursor) < 20):
            raise InputError(f"bad cursor {cursor!r}: give Unix microseconds or a sequence number")
        asked = dict.fromkeys(pair for pair in query + _FILTERS[version] if pair[0] != "cursor")
        return cls(parts, version, tuple(asked), None if cursor is None else int(cursor))

    def url(self, cursor: int | None) -> str:
        query = self.query if cursor is None else (*self.query, ("cursor", str(cursor)))
        return self.parts._replace(query=urlencode(query)).geturl()

    def __str__(self) -> str:
        return shown(self.parts)


def is_socket_url(text: str) -> bool:
    return text.lower().startswith(("ws://", "wss://"))


def split_url(url: str, schemes: tuple[str, str], role: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound:
        named = "that" if "@" in url else repr(url)  # it may hold a password
        raise InputError(
            f"{named} is not {role}: expected {schemes[1]}://HOST/... or {schemes[0]}://HOST:PORT/..."
        )
    return parts


def shown(parts: SplitResult) -> str:
    """Return an address without its credentials and query, for messages and pages."""
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2].lower()}{parts.path}"


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False
