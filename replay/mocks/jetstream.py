"""A Jetstream server, with the habits of the real ones, and their faults on demand.

The current server speaks both versions and numbers its frames. It answers a recent time cursor from the start
of its newest segment. The legacy server speaks version 1, knows only times, and can reorder and lose frames
while it catches a client up.

The mock is built on another WebSocket library than streamcut's client, so that the two share no mistake.
"""

import asyncio
import json
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal, NamedTuple, Self
from urllib.parse import parse_qs, urlsplit

from websockets import ConnectionClosed, Request, Response
from websockets.asyncio.server import ServerConnection, serve

from replay.mocks.bluesky import Account, Happening, Identity

PATHS = {1: "/subscribe", 2: "/xrpc/network.bsky.jetstream.subscribeEvents"}
LEAST_TIME = 10**15  # a smaller cursor is a sequence number
FIRST_SEQ = 1000
OVERTAKERS = 5

_OUTDATED = {
    "$type": "message",
    "payload": {"$type": "network.bsky.jetstream.subscribeEvents#info", "name": "OutdatedCursor"},
}
_TOO_SLOW = {"$type": "error", "error": "ConsumerTooSlow", "message": "reader below floor rate"}


class Fault(NamedTuple):
    """What happens to a connection after so many frames.

    "busy" answers the handshake with 503. "overtake" sends the newest frames out of turn, and goes on.
    "overtake and drop" then ends the connection. "lose" leaves out one frame.
    """

    kind: Literal["drop", "silence", "too slow", "repeat", "busy", "overtake", "overtake and drop", "lose"]
    after: int = 0


class Jetstream:
    """Serves what was published. Each new connection meets the next of `faults`."""

    def __init__(self, version: int, faults: Iterable[Fault] = (), *, legacy: bool = False) -> None:
        self.version, self.faults, self.legacy = version, deque(faults), legacy
        self.first_seq = FIRST_SEQ
        self.queries: list[dict[str, list[str]]] = []
        self.connections = 0
        self.heard: list[str | bytes] = []
        self._log: list[Happening | bytes] = []
        self._floor = self._segment = 0  # where the look-back and the newest segment begin in the log
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self) -> Self:
        async def start() -> None:
            self._server = await serve(
                self._stream, "127.0.0.1", 0, process_request=self._check, compression=None, close_timeout=0.1
            )

        self._thread.start()
        asyncio.run_coroutine_threadsafe(start(), self._loop).result()
        self.host = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self.url = f"ws://{self.host}{PATHS[self.version]}"
        return self

    def __exit__(self, *_: object) -> None:
        async def stop() -> None:
            for socket in self._server.connections:
                socket.transport.abort()
            self._server.close()
            await self._server.wait_closed()

        asyncio.run_coroutine_threadsafe(stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def publish(self, acts: Iterable[Happening | bytes]) -> None:
        """Add to the stream. Bytes are sent as they are."""
        self._log.extend(list(acts))

    def forget(self) -> None:
        """Let all that was published fall out of the look-back."""
        self._floor = len(self._log)

    def seal(self) -> None:
        """Begin a new segment. A time cursor in an older one is answered exactly."""
        self._segment = len(self._log)

    def _check(self, socket: ServerConnection, request: Request) -> Response | None:
        parts = urlsplit(request.path)
        self.queries.append(query := parse_qs(parts.query))
        if parts.path != PATHS[self.version]:
            return socket.respond(200, "<html>Welcome to Jetstream</html>")
        if self.faults and self.faults[0].kind == "busy":
            self.faults.popleft()
            return socket.respond(503, "try again")
        if self.version == 2 and "wantedCollections" in query:
            return socket.respond(
                400, json.dumps({"error": "InvalidRequest", "message": "unknown parameter"})
            )
        if self.version == 2 and (cursor := _cursor(query)) and cursor < self.first_seq + self._floor:
            return socket.respond(400, json.dumps({"error": "CursorTooOld", "message": "below the floor"}))
        return None

    async def _stream(self, socket: ServerConnection) -> None:
        query = parse_qs(urlsplit(socket.request.path).query)
        start = self._index_of(_cursor(query))
        fault = self.faults.popleft() if self.faults else None
        sending = asyncio.create_task(self._send(socket, query, start, fault))
        self.connections += 1
        with suppress(ConnectionClosed):
            async for message in socket:
                self.heard.append(message)
                if self.version == 2:
                    await socket.close(1008)
        sending.cancel()

    def _index_of(self, cursor: int | None) -> int:
        if cursor is None:
            return len(self._log)
        if cursor < LEAST_TIME:  # to a legacy server, that is a time long ago
            return 0 if self.legacy else min(cursor - self.first_seq, len(self._log))
        reached = (
            n for n, act in enumerate(self._log) if not isinstance(act, bytes) and act.time_us >= cursor
        )
        index = next(reached, len(self._log))
        return index if self.legacy else min(index, self._segment)

    async def _send(
        self, socket: ServerConnection, query: dict[str, list[str]], index: int, fault: Fault | None
    ) -> None:
        sent: list[bytes] = []
        with suppress(ConnectionClosed):
            if index < self._floor and self.version == 2:
                await socket.send(json.dumps(_OUTDATED))
            index = max(index, self._floor)
            while True:
                if fault and len(sent) == fault.after:
                    if await self._strike(socket, query, fault, sent):
                        return
                    index, fault = index + (fault.kind == "lose"), None
                while not (frame := self._frame(index, query)):
                    if index < len(self._log):
                        index += 1
                    else:
                        await asyncio.sleep(0.01)
                await socket.send(frame, text=True)
                sent += [frame] if fault else []
                index += 1

    def _frame(self, index: int, query: dict[str, list[str]]) -> bytes | None:
        act = self._log[index] if index < len(self._log) else None
        if act is None or isinstance(act, bytes):
            return act
        kinds = query.get("kinds") if self.version == 2 else None
        collections = query.get("wantedCollections" if self.version == 1 else "collections")
        if isinstance(act, Identity | Account):
            is_wanted = not kinds or type(act).__name__.lower() in kinds
        else:
            is_wanted = (not kinds or "commit" in kinds) and (
                not collections or act.collection in collections
            )
        return act.frame(self.version, None if self.legacy else self.first_seq + index) if is_wanted else None

    async def _strike(
        self, socket: ServerConnection, query: dict[str, list[str]], fault: Fault, sent: list[bytes]
    ) -> bool:
        """Tell whether that is the end of the frames. A silent connection stays open, and answers pings."""
        if fault.kind == "repeat":
            for frame in sent:
                await socket.send(frame, text=True)
        elif fault.kind.startswith("overtake"):
            newest = range(len(self._log))[-OVERTAKERS:]
            for frame in filter(None, (self._frame(index, query) for index in newest)):
                await socket.send(frame, text=True)
            await asyncio.sleep(0.05)
        elif fault.kind == "too slow":
            if self.version == 2:
                await socket.send(json.dumps(_TOO_SLOW))
            await socket.close(1008)
        if fault.kind.endswith("drop"):
            socket.transport.close()
        return fault.kind not in ("repeat", "overtake", "lose")


def _cursor(query: dict[str, list[str]]) -> int | None:
    return int(query["cursor"][0]) if "cursor" in query else None
