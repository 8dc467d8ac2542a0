"""One connection to Jetstream. A task of its own reads it, because the server drops a slow reader."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import aiohttp

from streamcut.sources.live.address import Address
from streamcut.sources.live.http import FAILURES, asked_pause, cause_of, new_session
from streamcut.sources.plumbing import json_text
from streamcut.sources.tally import quoted

QUEUE_BYTES = 4 << 20  # over a minute of the whole network's reposts
MAX_FRAME_BYTES = 32 << 20
BATCH_FRAMES = 1000

_DATA = (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY)
_CLOSING = aiohttp.ClientWSTimeout(ws_close=0.5)


class Broken(Exception):
    """A connection could not be made, or has ended. Another may work, after `pause` seconds at least."""

    def __init__(self, cause: str, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.pause = pause


class Refused(Broken):
    """The server answered, but not with a stream. `name` is its own word for the reason, if it gave one."""

    def __init__(self, cause: str, name: object = None) -> None:
        super().__init__(cause)
        self.name = name


class Subscription:
    """A queue of the frames that have arrived. While it is full, the socket is not read."""

    def __init__(self, socket: "aiohttp.ClientWebSocketResponse[bool]", silence: float) -> None:
        self._socket, self._silence = socket, silence
        self._frames: deque[bytes] = deque()
        self._bytes = 0
        self._end: str | None = None
        self._news, self._room = asyncio.Event(), asyncio.Event()

    @property
    def is_behind(self) -> bool:
        return bool(self._frames)

    async def take(self) -> list[bytes]:
        """Return some frames. Raise `Broken` once none is left and the connection is closed or silent."""
        while not self._frames:
            if self._end:
                raise Broken(self._end)
            self._news.clear()
            try:
                async with asyncio.timeout(self._silence):
                    await self._news.wait()
            except TimeoutError:
                raise Broken(f"silent for {self._silence:g} s") from None
        frames = [self._frames.popleft() for _ in range(min(len(self._frames), BATCH_FRAMES))]
        self._bytes -= sum(map(len, frames))
        self._room.set()
        return frames

    async def read(self) -> None:
        with suppress(*FAILURES):
            while (message := await self._socket.receive()).type in _DATA:
                self._frames.append(message.data)
                self._bytes += len(message.data)
                self._news.set()
                while self._bytes > QUEUE_BYTES:
                    self._room.clear()
                    await self._room.wait()
        code = self._socket.close_code
        self._end = "dropped" if code in (None, 1006) else f"closed with code {code}"
        self._news.set()


@asynccontextmanager
async def connect(address: Address, cursor: int | None, silence: float) -> AsyncIterator[Subscription]:
    """Open a connection. Nothing is ever sent on it, since version 2 would close it then."""
    async with new_session(address.parts.hostname, raise_for_status=_check_answer) as session:
        try:
            socket = await session.ws_connect(
                address.url(cursor), timeout=_CLOSING, max_msg_size=MAX_FRAME_BYTES, decode_text=False
            )
        except FAILURES as error:
            raise Broken(cause_of(error)) from None
        subscription = Subscription(socket, silence)
        reader = asyncio.create_task(subscription.read())
        try:
            yield subscription
        finally:
            reader.cancel()


async def _check_answer(response: aiohttp.ClientResponse) -> None:
    """Look at a failed handshake here, since aiohttp's own error drops the body."""
    status = response.status
    if status == 101:
        return
    if status in (408, 429) or status >= 500:
        raise Broken(f"HTTP {status}", asked_pause(response.headers))
    if status < 300:
        raise Refused("it answers with a web page, not a WebSocket")
    said = json_text.keys((await response.content.read(4096)).strip())
    words = "".join(f" {quoted(str(said[key]))}" for key in ("error", "message") if key in said)
    raise Refused(f"HTTP {status}{words}", said.get("error"))
