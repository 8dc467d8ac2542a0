import asyncio
import re
from collections import deque
from contextlib import aclosing
from itertools import islice

import pytest

import streamcut
from replay.chaos.local_kafka import free_ports, wait_for
from replay.mocks.bluesky import HOUR_US, LIKE, START_US, Account, Act, Identity, did, post_uri, reposts
from replay.mocks.jetstream import FIRST_SEQ, Fault, Jetstream
from replay.mocks.profiles import ProfileService
from streamcut import InputError
from streamcut.sources.live import connection, listener, place, profiles
from streamcut.sources.live.address import Address
from streamcut.sources.live.listener import Listener
from streamcut.sources.tally import Tally

POST = post_uri(did("ann"), START_US - HOUR_US)


@pytest.fixture(params=["legacy", "v1", "v2"])
def server(request):
    with Jetstream(2 if request.param == "v2" else 1, legacy=request.param == "legacy") as server:
        yield server


class Client:
    """A listener that starts with the server's first frame, and what it gave and said."""

    def __init__(self, server, cursor=FIRST_SEQ, **options):
        self.said, self.events, self.deleted = [], [], []
        address = Address.parse(f"{server.url}?cursor={cursor}")
        self.listener = Listener(address, Tally(say=self.said.append), **options)
        self.batches = self.listener.batches()

    @property
    def reposts(self):
        return [(event.cascade, event.user) for event in self.events if not event.root]

    async def until(self, last):
        async with asyncio.timeout(60):
            while pair(last) not in self.reposts:
                delivery = await anext(self.batches)
                self.events += delivery.events
                self.deleted += delivery.deleted

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self.batches.aclose()


def pair(act):
    return act.post, act.user


async def test_frames_become_events_and_only_reposts_are_asked_for(server):
    acts = [
        Act(START_US, did("bob"), POST),
        Identity(START_US + 1, did("bob")),
        Act(START_US + 2, did("di"), POST, collection=LIKE),
        Act(START_US + 1_500_000, did("cy"), POST, via=did("bob")),
    ]
    server.publish(acts)
    async with Client(server) as client:
        await client.until(acts[-1])
    start = START_US // 10**6
    assert [(event.user, event.time, event.parent, event.root) for event in client.events] == [
        (did("ann"), start - 3600, None, True),
        (did("bob"), start, None, False),
        (did("cy"), start + 1.5, did("bob"), False),
    ]
    assert client.listener.frames == {1: 3, 2: 2}[server.version]  # version 1 cannot leave out identities
    assert client.listener.joined_at == start
    assert (client.said, server.heard) == ([], [])


async def test_every_repost_comes_once_through_every_fault_as_from_a_file(server, tmp_path):
    acts = list(islice(reposts(), 3000))
    server.publish(acts)
    server.faults += [
        Fault("busy"),
        Fault("drop", 500),
        Fault("drop", 0),
        Fault("silence", 900),
        Fault("too slow", 700),
        Fault("repeat", 400),
    ]
    async with Client(server, silence=0.5) as client:
        await client.until(acts[-1])
    assert client.reposts == list(map(pair, acts))
    capture = tmp_path / "capture.jsonl"
    capture.write_bytes(b"\n".join(act.frame(server.version, seq) for seq, act in enumerate(acts)))
    assert client.events == list(streamcut.read_events(capture, sort=False))
    counts = client.listener
    assert counts.repeats >= 400 and counts.gaps == []
    assert counts.frames == 3000 + counts.repeats + counts.tally.skipped
    said = "\n".join(client.said)
    assert "dropped" in said and "silent for 0.5 s" in said
    assert ("ConsumerTooSlow" if server.version == 2 else "code 1008") in said


async def test_a_repost_that_is_out_of_order_at_the_break_is_not_lost(server):
    seconds = [0, 10, 11, 12, 10.5, 13]
    acts = [Act(START_US + int(second * 1e6), did(number), POST) for number, second in enumerate(seconds)]
    server.publish(acts)
    server.faults.append(Fault("drop", 4))
    async with Client(server) as client:
        await client.until(acts[-1])
    assert client.reposts == list(map(pair, acts))
    assert server.queries[1]["cursor"] == [str(START_US if server.legacy else FIRST_SEQ + 3)]


async def test_one_time_in_the_future_does_not_move_the_cursor_there(server):
    acts = [Act(START_US + number * 10**6, did(number), POST) for number in range(6)]
    acts[3] = acts[3]._replace(time_us=START_US + 1000 * HOUR_US)
    server.publish(acts)
    server.faults.append(Fault("drop", 4))
    async with Client(server) as client:
        await client.until(acts[-1])
    assert int(server.queries[1]["cursor"][0]) <= acts[4].time_us
    assert client.reposts == list(map(pair, acts))


@pytest.mark.parametrize("is_numbered", [True, False], ids=["by number", "by time"])
async def test_a_long_segment_that_is_sent_again_repeats_no_repost(is_numbered, monkeypatch):
    monkeypatch.setattr(place, "GENERATION", 500)  # so the segment is far longer than the listener's memory
    acts = list(islice(reposts(step_us=500_000), 3000))
    with Jetstream(1, [Fault("drop", 2500)]) as server:
        server.publish(acts)
        async with Client(server) as client:
            if not is_numbered:  # as after a place that was saved without a sequence number
                monkeypatch.setattr(place.Place, "seq", None)
            await client.until(acts[-1])
    assert client.reposts == list(map(pair, acts))
    assert client.listener.repeats == (1 if is_numbered else 2500)


async def test_it_starts_at_the_time_that_was_asked_for_also_after_a_break(server):
    acts = [Act(START_US + number * 10**6, did(number), POST) for number in range(10)]
    server.publish(acts)
    server.faults.append(Fault("drop", 2 if server.legacy else 7))
    async with Client(server, cursor=acts[5].time_us) as client:
        await client.until(acts[-1])
    assert client.reposts == list(map(pair, acts[5:])) and client.listener.gaps == []


@pytest.mark.parametrize(
    "faults",
    [
        [Fault("overtake and drop", 500)],
        [Fault("overtake and drop", 1)],
        [Fault("drop", 500), Fault("overtake", 0)],
    ],
)
async def test_live_frames_that_overtake_a_replay_lose_nothing_and_are_no_gap(faults):
    acts = list(islice(reposts(step_us=500_000), 1000))
    with Jetstream(1, faults, legacy=True) as server:
        server.publish(acts)
        async with Client(server) as client:
            await client.until(acts[-6])
    assert sorted(client.reposts) == sorted(map(pair, acts)) and client.listener.gaps == []


async def test_a_repost_that_a_legacy_server_left_out_just_before_a_break_is_fetched():
    acts = list(islice(reposts(step_us=100_000), 600))
    with Jetstream(1, [Fault("lose", 400)], legacy=True) as server:
        server.publish(acts)
        async with Client(server, silence=0.2) as client:
            await client.until(acts[400])
    assert sorted(client.reposts) == sorted(map(pair, acts))


async def test_a_repost_that_is_dated_before_its_post_has_the_servers_time(server):
    old_post = post_uri(did("ann"), START_US - 5 * HOUR_US)
    synced = Act(START_US, did("bob"), old_post, dated_us=START_US - 2 * HOUR_US)
    backdated = Act(START_US, did("cy"), POST, dated_us=START_US - 2 * HOUR_US)
    server.publish([synced, backdated])
    async with Client(server) as client:
        await client.until(backdated)
    assert [(START_US / 1e6 - event.time) / 3600 for event in client.events] == [5, 2, 1, 0]


async def test_deleted_and_taken_down_accounts_are_told_and_lose_their_handles(server, monkeypatch):
    monkeypatch.setattr(profiles, "GRACE", 30)
    statuses = {"ann": "deleted", "bob": "takendown", "cy": "deactivated", "di": None}
    acts = [Act(START_US + 1, did(name), POST) for name in ("bob", "cy", "di")]
    server.publish([*(Account(START_US, did(name), status) for name, status in statuses.items()), *acts])
    with ProfileService() as service:
        service.profiles = {did(name): {"handle": f"{name}.test"} for name in statuses}
        async with Client(server, profiles=service.url) as client:
            await client.until(acts[-1])
            await asyncio.to_thread(wait_for, lambda: client.listener.profiles.handle(did("di")), "a handle")
            handles = [client.listener.profiles.handle(did(name)) for name in ("ann", "bob")]
    assert client.deleted == [did("ann"), did("bob")] and handles == [None, None]
    assert [(event.name, event.url) for event in client.events[:2]] == [(None, None)] * 2


@pytest.mark.parametrize("answers", [True, False])
async def test_a_private_account_gets_no_handle_from_an_identity_frame(answers):
    act = Act(START_US + 1, did("bob"), POST)
    with Jetstream(1) as server, ProfileService() as service:
        service.profiles[act.user] = {"handle": "bob.test", "labels": [{"val": "!no-unauthenticated"}]}
        service.refusals += [] if answers else [(503, {})]
        server.publish([Identity(START_US, act.user, "bob.test"), act])
        async with Client(server, profiles=service.url) as client:
            await client.until(act)
    assert [event.name for event in client.events] == [None, None]


async def test_a_repository_that_is_synced_again_repeats_no_repost(server):
    first = Act(START_US, did("bob"), POST, key="3mptbypowzs2e")
    last = Act(START_US + 2 * HOUR_US, did("cy"), POST)
    server.publish([first, first._replace(time_us=START_US + HOUR_US), last])
    async with Client(server) as client:
        await client.until(last)
    assert client.reposts == [pair(first), pair(last)]


async def test_a_bad_frame_costs_only_itself(server):
    first, last = islice(reposts(), 2)
    whole = first.frame(server.version, FIRST_SEQ)
    bad = [whole[:-9], b"[]", b"{}", b'{"kind":\xff}', b"[" * 10**5, whole.replace(b'"subject"', b'"s"')]
    server.publish([first, *bad, last])
    async with Client(server) as client:
        await client.until(last)
    assert client.reposts == [pair(first), pair(last)]
    assert [line.split(":")[0] for line in client.said] == [f"rejected frame {n}" for n in range(2, 8)]
    assert server.connections == 1


async def test_a_gap_is_reported_with_its_length(server):
    before, lost, after = (Act(START_US + hours * HOUR_US, did(hours), POST) for hours in (0, 1, 40))
    server.publish([before])
    server.faults.append(Fault("drop", 1))
    async with Client(server) as client:
        await client.until(before)
        server.publish([lost])
        server.forget()
        server.publish([after])
        await client.until(after)
    assert client.reposts == [pair(before), pair(after)]
    assert client.listener.gaps == [144_000]
    assert (
        "gap of 144,000 s (40.0 hours), from 2026-05-28 20:26:40 UTC to 2026-05-30 12:26:40"
        in client.said[-1]
    )


async def test_a_server_that_counts_afresh_is_asked_by_time_and_nothing_is_lost():
    before, after = Act(START_US, did("bob"), POST), Act(START_US + 90_000_000, did("cy"), POST)
    with Jetstream(2, [Fault("drop", 1)]) as server:
        server.publish([before])
        async with Client(server) as client:
            await client.until(before)
            server.first_seq, missed = 1, Act(START_US + 40_000_000, did("di"), POST)
            server.publish([missed])
            reading = asyncio.create_task(client.until(after))
            await asyncio.to_thread(wait_for, lambda: server.connections == 2, "a new connection")
            server.publish([after])
            await reading
    assert client.reposts == [pair(before), pair(missed), pair(after)] and client.listener.gaps == []


async def test_the_socket_is_read_while_the_consumer_works_but_only_so_far(server, monkeypatch):
    monkeypatch.setattr(connection, "QUEUE_BYTES", 50_000)
    acts = list(islice(reposts(), 1500))
    server.publish(acts)
    async with connection.connect(Address.parse(server.url), FIRST_SEQ, silence=30) as link:
        await asyncio.to_thread(wait_for, lambda: link.is_behind, "frames")
        taken = []
        while sum(map(len, taken)) < len(acts):
            taken.append(await link.take())
    assert max(sum(map(len, frames)) for frames in taken) < 51_000


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("ws://{host}", "its path must be /subscribe"),
        ("http://{host}/subscribe", "expected wss://"),
        ("ws://127.0.0.1:99999/subscribe", "not a Jetstream address"),
        ("ws://{host}/subscribe", "a web page, not a WebSocket"),
        ("{url}?wantedCollections=x", "HTTP 400 'InvalidRequest' 'unknown parameter'"),
        ("{url}?cursor=5", "CursorTooOld"),
        ("{url}?cursor=yesterday", "bad cursor"),
        ("wss://{host}/subscribe", "cannot listen to wss://"),
        ("ws://me:secret@127.0.0.1:{closed}/subscribe", "connection refused"),
    ],
)
async def test_a_wrong_address_is_an_error(url, complaint, monkeypatch):
    monkeypatch.setattr(listener, "PATIENCE", 0.3)
    with Jetstream(2) as server, pytest.raises(InputError, match=re.escape(complaint)) as raised:
        await anext(streamcut.listen(url.format(host=server.host, url=server.url, closed=free_ports(1)[0])))
    assert "secret" not in str(raised.value)


async def test_a_socket_that_only_hangs_up_is_an_error_but_a_quiet_one_is_not(monkeypatch):
    monkeypatch.setattr(listener, "PATIENCE", 0.5)
    with Jetstream(1, [Fault("drop", 0)] * 99) as server:
        server.publish([act := next(reposts())])
        async with Client(server) as client:
            with pytest.raises(InputError, match=r"cannot listen to .*dropped"):
                await client.until(act)
        server.faults = deque([Fault("silence", 0)] * 3)
        async with Client(server, silence=0.2) as client:
            await client.until(act)


async def test_a_socket_that_is_not_jetstream_is_an_error(server):
    server.publish([b"\xa2atg#commit"] * 200)
    async with Client(server) as client:
        with pytest.raises(InputError, match="does not send Jetstream's JSON"):
            await anext(client.batches)


async def test_it_is_a_source_for_the_engine(server):
    acts = list(islice(reposts(), 300))
    server.publish(acts)
    server.faults.append(Fault("drop", 100))
    records = []
    stream = streamcut.Engine(max_wait=0.05).stream(streamcut.listen(f"{server.url}?cursor={FIRST_SEQ}"))
    async with aclosing(stream):
        while len(records) < len(acts):
            records.append(await anext(stream))
    assert sorted((record.cascade, record.user) for record in records) == sorted(map(pair, acts))
    observed = {record.user: record.parent for record in records if record.source == "observed"}
    assert observed == {act.user: act.via for act in acts if act.via}
