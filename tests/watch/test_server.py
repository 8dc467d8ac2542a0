import asyncio
import socket
from contextlib import asynccontextmanager
from itertools import islice

import aiohttp
import pytest

from replay.mocks.bluesky import HOUR_US, START_US, Act, did, post_uri, reposts
from replay.mocks.jetstream import Fault, Jetstream
from replay.mocks.profiles import ProfileService
from streamcut import Event
from streamcut.watch import moments
from streamcut.watch.feeds import PipedFeed, PlayedFeed
from streamcut.watch.guard import Guard
from streamcut.watch.server import Site
from streamcut.watch.watcher import Watcher
from tests.watch.serving import jetstream_feed

CHAIN = [Event("c", "ann", 0, root=True), Event("c", "bob", 1, "ann"), Event("c", "cy", 2, "bob")]


@asynccontextmanager
async def client_of(feed):
    watcher = Watcher(feed, max_wait=0.05)
    with socket.create_server(("127.0.0.1", 0)) as listening:
        url = f"http://127.0.0.1:{listening.getsockname()[1]}"
        async with (
            Site(watcher, Guard("127.0.0.1")).served_on(listening),
            aiohttp.ClientSession(url) as client,
        ):
            running = asyncio.create_task(watcher.run())
            yield client
            running.cancel()
            await asyncio.wait([running])
            await watcher.close()
            assert running.cancelled() or running.result() is None


async def view_when(client, condition, **query):
    async with asyncio.timeout(300):  # there may be kernels to compile
        while True:
            async with client.get("/view", params=query) as answer:
                if (view := await answer.json())["stats"] and condition(view):
                    return view
            await asyncio.sleep(0.05)


async def test_only_a_post_from_before_listening_began_lacks_reposts():
    old, new = post_uri(did("ann"), START_US - 3 * HOUR_US), post_uri(did("ann"), START_US + 1_000_000)
    acts = [
        Act(START_US + number * 2_000_000, did(number), new if number % 2 else old) for number in range(9)
    ]
    with Jetstream(2) as server:
        server.publish(acts)
        async with client_of(jetstream_feed(server)) as client:
            view = await view_when(client, lambda view: sum(c["reposts"] for c in view["cascades"]) == 9)
    assert view["joinedAt"] == START_US / 1e6
    assert [(c["id"], c["reposts"], c["unseen"] is None) for c in view["cascades"]] == [
        (old, 5, False),
        (new, 4, True),
    ]


async def test_gaps_and_bad_frames_are_shown_and_handles_come_late():
    post = post_uri(did("ann"), START_US)
    before, lost, after = (Act(START_US + hours * HOUR_US, did(hours), post) for hours in (0, 1, 40))
    with Jetstream(1, [Fault("drop", 1)]) as server, ProfileService() as service:
        service.profiles = {did("ann"): {"handle": "ann.test"}, before.user: {"handle": "bob.test"}}
        service.refusals.append((429, {}))
        server.publish([before, lost])
        server.faults += [Fault("busy")] * 1000
        async with client_of(jetstream_feed(server, profiles=service.url)) as client:
            await view_when(client, lambda view: view["state"] == "reconnecting")
            server.forget()
            server.publish([b"oops", after])
            server.faults.clear()
            await view_when(client, lambda view: view["stats"]["records"] == 2)
            view = await view_when(client, lambda view: len(view["chosen"]["names"]) == 2, cascade=post)
    assert view["chosen"]["author"] == "ann.test" and view["chosen"]["names"][before.user] == "bob.test"
    assert "144,000 s (40.0 hours)" in view["warnings"][0] and view["warnings"][1].endswith("read: 1.")


async def test_a_tree_is_sent_again_only_if_it_has_changed():
    async with client_of(PipedFeed([CHAIN], "test")) as client:
        chosen = (await view_when(client, lambda view: view["state"] == "ended", cascade="c"))["chosen"]
        again = (await view_when(client, bool, cascade="c", known=chosen["version"]))["chosen"]
        assert (await view_when(client, bool, cascade="other"))["chosen"] is None
    assert [(record["user"], record["parent"]) for record in chosen["records"]] == [
        ("bob", "ann"),
        ("cy", "bob"),
    ]
    assert "records" not in again and again["reposts"] == 2


async def test_a_moment_that_a_page_holds_outlasts_the_others(monkeypatch):
    monkeypatch.setattr(moments, "FRESH_SECONDS", 0)
    monkeypatch.setattr(moments, "REST", 0)
    async with client_of(PipedFeed([CHAIN], "test")) as client:
        await view_when(client, lambda view: view["state"] == "ended")
        held, passed = [(await view_when(client, bool))["moment"] for _ in range(2)]
        assert (await view_when(client, bool, moment=held))["moment"] == held
        seen = set()
        while len(seen) < 50:
            seen.add((await view_when(client, bool))["moment"])
        for moment, status in (held, 200), (passed, 410):
            async with client.post("/report", params={"moment": moment}) as answer:
                assert answer.status == status


@pytest.mark.parametrize(
    ("is_played", "speed", "status"), [(False, "2", 409), *((True, bad, 400) for bad in ("0", "nan", "x"))]
)
async def test_a_speed_that_cannot_apply_is_refused(is_played, speed, status):
    feed = PlayedFeed([CHAIN], "test", 60) if is_played else PipedFeed([CHAIN], "test")
    async with client_of(feed) as client, client.post("/speed", params={"speed": speed}) as answer:
        assert answer.status == status


async def test_browsers_that_never_read_hold_nothing_up():
    post = post_uri(did("ann"), START_US)
    acts = [act._replace(post=post, via=None) for act in islice(reposts(), 2000)]
    with Jetstream(2) as server:
        server.publish(acts[:1000])
        async with client_of(jetstream_feed(server)) as client:
            await view_when(client, lambda view: view["stats"]["records"] == 1000)
            async with client.get("/") as page:
                port = page.url.port
            with socket.create_connection(("127.0.0.1", port)) as stuck:
                stuck.sendall(f"GET /view?cascade={post} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 60)
                server.publish(acts[1000:])
                view = await view_when(client, lambda view: view["cascades"][0]["reposts"] == 2000)
    assert view["state"] == "live"


async def test_every_route_refuses_a_foreign_host_or_origin():
    routes = [("GET", path) for path in ("/", "/page.js", "/page.css", "/view")] + [("POST", "/report")]
    routes.append(("POST", "/speed?speed=2"))
    async with client_of(PlayedFeed([CHAIN], "test", 60)) as client:
        await view_when(client, lambda view: view["state"] == "ended")
        for headers, status in [
            ({}, 200),
            ({"Host": "other.test"}, 403),
            ({"Origin": "http://other.test"}, 403),
        ]:
            for method, path in routes:
                async with client.request(method, path, headers=headers) as answer:
                    assert answer.status == status, (headers, path)


@pytest.mark.parametrize(
    ("bound_to", "headers", "is_answered"),
    [
        ("127.0.0.1", {"Host": "LOCALHOST:9000"}, True),
        ("127.0.0.1", {"Host": "[::1]:8740", "Origin": "http://[::1]:8740"}, True),
        ("127.0.0.1", {"Host": "allowed.test", "Origin": "https://allowed.test"}, True),
        (
            "127.0.0.1",
            {"Host": "localhost", "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
            True,
        ),
        (
            "127.0.0.1",
            {"Host": "localhost", "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
            False,
        ),
        ("127.0.0.1", {"Host": "localhost", "Origin": "null"}, False),
        ("127.0.0.1", {"Host": "localhost.other.test"}, False),
        ("127.0.0.1", {"Host": "other.test@localhost"}, False),
        ("127.0.0.1", {"Host": "["}, False),
        ("127.0.0.1", {}, False),
        ("127.0.0.1", {"Host": "192.0.2.7"}, False),
        ("0.0.0.0", {"Host": "192.0.2.7"}, True),
        ("0.0.0.0", {"Host": "other.test"}, False),
    ],
)
def test_the_guard_reads_headers_strictly(bound_to, headers, is_answered):
    assert (Guard(bound_to, ["Allowed.test"]).objection(headers) is None) == is_answered
