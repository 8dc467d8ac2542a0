"""The web server of the live page.

    GET  /view     the state of the input, the fastest cascades, their carriers, and one chosen cascade
    POST /report   the same cascades as a report
    POST /speed    change the speed at which a recording is played

docs/live.md describes their parameters.
"""

import asyncio
import logging
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from socket import socket

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from streamcut.reports.frontend import render, script_of, styles_of
from streamcut.watch import views
from streamcut.watch.feeds import PlayedFeed
from streamcut.watch.guard import Guard
from streamcut.watch.moments import Moments
from streamcut.watch.saving import report_of
from streamcut.watch.watcher import Watcher

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_LOG = logging.getLogger("aiohttp.server.streamcut")
# A malformed request gets its 400, and needs no traceback here.
_LOG.addFilter(lambda entry: not (entry.exc_info and isinstance(entry.exc_info[1], HttpProcessingError)))


class Site:
    def __init__(self, watcher: Watcher, guard: Guard) -> None:
        self._watcher, self._guard = watcher, guard
        self._moments = Moments(watcher)
        self._saving = asyncio.Lock()

    @asynccontextmanager
    async def served_on(self, listening: socket) -> AsyncIterator[None]:
        runner = web.AppRunner(self._application(), access_log=None, logger=_LOG, shutdown_timeout=0.2)
        await runner.setup()
        try:
            await web.SockSite(runner, listening).start()
            yield
        finally:
            await runner.cleanup()

    def _application(self) -> web.Application:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            if objection := self._guard.objection(request.headers):
                raise web.HTTPForbidden(text=objection)
            response = await handler(request)
            response.headers.update(_HEADERS)
            return response

        application = web.Application(middlewares=[guarded])
        application.add_routes(
            [
                web.get("/", _fixed("text/html", render("watch/assets/page.html"))),
                web.get("/page.css", _fixed("text/css", styles_of("watch/assets/page.css"))),
                web.get("/page.js", _fixed("text/javascript", script_of("watch/assets/page.js"))),
                web.get("/view", self._view),
                web.post("/report", self._report),
                web.post("/speed", self._speed),
            ]
        )
        return application

    async def _view(self, request: web.Request) -> web.Response:
        asked = request.query
        moment = self._moments.held(asked.get("moment", "")) or self._moments.present()
        chosen = self._moments.cascade_at(moment, asked.get("cascade", ""))
        version = chosen and f"{self._moments.run}-{chosen.version}"  # now, since a handle may come meanwhile
        analysis = await self._moments.analysed(moment, chosen)
        view: views.View = moment.status | analysis.overview(moment.fastest) | {"chosen": None}
        if chosen:
            view["chosen"] = analysis.summary(chosen) | {"version": version}
            if version != asked.get("known"):
                if "tree" in asked:
                    wanted = [asked[name] for name in ("account", "branch") if name in asked]
                    view["chosen"]["tree"] = await self._moments.work(analysis.tree, chosen, wanted)
                else:
                    view["chosen"] |= views.records_and_names(chosen)
        return web.Response(body=msgspec.json.encode(view), content_type="application/json")

    async def _report(self, request: web.Request) -> web.Response:
        asked = request.query
        moment = self._moments.held(asked["moment"]) if "moment" in asked else self._moments.present()
        if moment is None:
            raise web.HTTPGone(text="streamcut no longer has what is on the screen")
        chosen = self._moments.cascade_at(moment, asked.get("cascade", ""))
        async with self._saving:
            analysis = await self._moments.analysed(moment, chosen)
            page = await asyncio.to_thread(report_of, self._watcher, moment, analysis, chosen)
        return web.Response(body=page, content_type="text/html", charset="utf-8")

    async def _speed(self, request: web.Request) -> web.Response:
        feed, speed = self._watcher.feed, math.nan
        if not isinstance(feed, PlayedFeed):
            raise web.HTTPConflict(text="only a recording has a speed")
        with suppress(ValueError):
            speed = float(request.query.get("speed", ""))
        if not speed > 0:
            raise web.HTTPBadRequest(text="the speed must be a number above 0, or inf")
        feed.change_speed(speed)
        return web.Response(text=feed.state())


def _fixed(content_type: str, text: str) -> Handler:
    async def answer(request: web.Request) -> web.Response:
        return web.Response(text=text, content_type=content_type)

    return answer
