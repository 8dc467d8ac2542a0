"""Getting a request to the right broker, with a deadline, and trying again for a limited time."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection
from enum import Enum, IntEnum
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from aiokafka import TopicPartition, errors
from aiokafka.conn import AIOKafkaConnection, create_conn
from aiokafka.protocol.api import Request
from aiokafka.protocol.coordination import FindCoordinatorRequest

from streamcut.errors import InputError
from streamcut.kafka.client.failures import TRANSIENT, Busy, Passing, Unanswered, check, error_codes
from streamcut.kafka.client.metadata import Address, Metadata, MetadataRequest, Topic
from streamcut.kafka.connection import Connection, shown_address

FIRST_PAUSE, LONGEST_PAUSE = 0.002, 0.5
MISSING_SECONDS = 5  # brokers learn of a new topic a moment after the controller

T = TypeVar("T")


class Node(Enum):
    ANY = "the cluster"
    CONTROLLER = "the controller"


class CoordinationType(IntEnum):
    GROUP = 0
    TRANSACTION = 1


class Coordinator(NamedTuple):
    key: str
    kind: CoordinationType


Route: TypeAlias = TopicPartition | Coordinator | Node  # a partition stands for its leader


class TopicMissing(InputError):
    """No broker knows a topic."""


class Link:
    """One connection to each broker of a cluster.

    A broker answers the requests on a connection in order. So a fetch that waits for new messages needs a
    link of its own, or it would hold up everything behind it.

    `addresses` lists the brokers to ask for metadata, best first. All links share and reorder that list, so
    that only one of them has to find out that a broker is gone. A request that keeps failing is given up
    after `patience` seconds.
    """

    def __init__(self, addresses: list[Address], connection: Connection, patience: float) -> None:
        self.connection, self.patience = connection, patience
        self._addresses = addresses
        self._open: dict[Address, AIOKafkaConnection] = {}
        self._opening: dict[Address, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._routes: dict[Route, Address] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._open:
            self._open.popitem()[1].close()

    @property
    def wait_ms(self) -> int:
        """How long a broker may wait for its replicas, so that it answers before our deadline."""
        return int(800 * self.connection.request_timeout)

    async def ask(
        self, route: Route, request: Request, *, once: bool = False, expect: Collection[int] = ()
    ) -> Any:
        """Send a request until it succeeds, or fails only with codes in `expect`, and return the response.

        With `once`, a request that got no answer is not sent again, since it may have been carried out.
        """

        async def attempt() -> Any:
            response = await self.send(await self.locate(route), request)
            for code, topic in error_codes(response):
                if code not in expect:
                    check(code, f"the topic {topic!r}" if topic else _subject(route))
            return response

        return await self.persist(attempt, once)

    async def metadata(self, names: list[str] | None) -> Metadata:
        """Describe the named topics, or all."""
        return await self.persist(lambda: self._metadata(names))

    async def topics(self, *names: str) -> list[Topic]:
        """Describe topics that must exist."""
        return await self.persist(lambda: self._topics(list(names)))

    async def persist(self, attempt: Callable[[], Awaitable[T]], once: bool = False) -> T:
        """Repeat an attempt for as long as its failure is temporary, and our patience lasts."""
        deadline, pause = time.monotonic() + self.patience, FIRST_PAUSE
        while True:
            try:
                return await attempt()
            except Passing as error:
                if not isinstance(error, Busy):
                    self._routes.clear()
                if time.monotonic() >= deadline or (once and isinstance(error, Unanswered)):
                    raise
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    async def locate(self, route: Route) -> Address:
        if route is Node.ANY:
            return self._addresses[0]
        if not (address := self._routes.get(route) or await self._look_up(route)):
            raise Passing(f"no broker serves {_subject(route)}")
        self._routes[route] = address
        return address

    async def send(self, address: Address, request: Request) -> Any:
        """Send a request once."""
        name = type(request).__name__.removesuffix("Request")
        channel = await self._connect(address)
        try:
            return await channel.send(request)
        except (errors.IncompatibleBrokerVersion, NotImplementedError):
            raise InputError(f"{shown_address(address)} offers no version of {name} that we know") from None
        except TRANSIENT as error:
            channel.close()
            self._try_last(address)
            how = "in time" if isinstance(error, TimeoutError) else "before it hung up"
            raise Unanswered(f"{shown_address(address)} did not answer {name} {how}") from None

    async def _connect(self, address: Address) -> AIOKafkaConnection:
        seconds = self.connection.request_timeout
        try:
            async with asyncio.timeout(seconds), self._opening[address]:
                if address in self._open and not self._open[address].connected():
                    self._open.pop(address).close()
                if address not in self._open:
                    self._open[address] = await create_conn(
                        *address,
                        client_id="streamcut",
                        request_timeout_ms=seconds * 1000,
                        **self.connection.security(),
                    )
                return self._open[address]
        except (*TRANSIENT, UnicodeError) as error:
            self._try_last(address)
            raise Passing(f"cannot connect to {shown_address(address)}: {error!r}") from None

    async def _look_up(self, route: Route) -> Address | None:
        if isinstance(route, Coordinator):
            found = await self.send(self._addresses[0], FindCoordinatorRequest(*route))
            check(found.error_code, _subject(route))
            return found.host, found.port
        if isinstance(route, Node):
            return (await self._metadata([])).controller
        (topic,) = await self._topics([route.topic])
        return dict(enumerate(topic.leaders)).get(route.partition)

    async def _topics(self, names: list[str]) -> list[Topic]:
        deadline = time.monotonic() + MISSING_SECONDS
        while missing := sorted(set(names) - (found := (await self._metadata(names)).topics).keys()):
            if time.monotonic() >= deadline:
                raise TopicMissing(
                    f"the topic {missing[0]!r} has been deleted; "
                    "see 'When a topic is deleted' in docs/operations.md"
                )
            self._try_last(self._addresses[0])
            await asyncio.sleep(0.1)
        return [found[name] for name in names]

    async def _metadata(self, names: list[str] | None) -> Metadata:
        metadata = Metadata.read(await self.send(self._addresses[0], MetadataRequest(names)))
        self._addresses += [address for address in metadata.brokers if address not in self._addresses]
        for topic in metadata.topics.values():
            for partition, leader in enumerate(topic.leaders):
                if leader:
                    self._routes[TopicPartition(topic.name, partition)] = leader
        return metadata

    def _try_last(self, address: Address) -> None:
        self._addresses.sort(key=lambda each: each == address)


def _subject(route: Route) -> str:
    if isinstance(route, Node):
        return route.value
    if isinstance(route, Coordinator):
        return f"the {'group' if route.kind is CoordinationType.GROUP else 'transactional id'} {route.key!r}"
    return f"partition {route.partition} of {route.topic!r}"
