"""The live page's server in a thread of the test's own process, which starts much sooner than the command."""

import asyncio
import json
import queue
import socket
import threading
from urllib.request import ProxyHandler, build_opener

from replay.chaos.local_kafka import wait_for
from replay.mocks.jetstream import FIRST_SEQ
from streamcut.sources.live.address import Address
from streamcut.sources.live.listener import Listener
from streamcut.sources.tally import Tally
from streamcut.watch.analysis import prepare
from streamcut.watch.feeds import JetstreamFeed, PipedFeed
from streamcut.watch.guard import Guard
from streamcut.watch.server import Site
from streamcut.watch.watcher import Watcher


def jetstream_feed(server, **options):
    address = Address.parse(f"{server.url}?cursor={FIRST_SEQ}")
    return JetstreamFeed(Listener(address, Tally(say=lambda message: None), **options))


class Served:
    """Watches `feed`, or by default a pipe that `send` writes to."""

    def __init__(self, feed=None, port=0, **engine_args):
        prepare()
        self._pipe = queue.SimpleQueue()
        self._watcher = Watcher(feed or PipedFeed(self._piped(), "a pipe"), max_wait=0.05, **engine_args)
        self._site = Site(self._watcher, Guard("127.0.0.1"))
        self._listening = socket.create_server(("127.0.0.1", port))
        self.port = self._listening.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}/"
        self._loop, self._stopped = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=(self._serve(),))

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._pipe.put(None)
        self._loop.call_soon_threadsafe(self._stopped.set)
        self._thread.join()
        self._loop.close()
        self._listening.close()

    def send(self, *events):
        self._pipe.put(list(events))

    def fail(self, error):
        self._pipe.put(error)

    def put_on_board(self, record):
        self._loop.call_soon_threadsafe(self._watcher.board.add, record, self._watcher.now)

    def wait_for(self, condition):
        def view():
            with build_opener(ProxyHandler({})).open(f"{self.url}view") as answer:
                return (view := json.load(answer))["stats"] and condition(view) and view

        return wait_for(view, "the view", 300)

    def _piped(self):
        for item in iter(self._pipe.get, None):
            if isinstance(item, Exception):
                raise item
            yield item

    async def _serve(self):
        async with self._site.served_on(self._listening):
            running = asyncio.create_task(self._watcher.run())
            await self._stopped.wait()
            running.cancel()
            await asyncio.wait([running])
            await self._watcher.close()
