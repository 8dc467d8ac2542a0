"""Reading one partition's committed messages. It is no member of the group, so rebalances do not stop it."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from aiokafka import TopicPartition, errors
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest

from streamcut.errors import StreamcutError
from streamcut.kafka.client.link import Link
from streamcut.kafka.client.messages import incoming, sizes
from streamcut.kafka.client.unpacking import Portion, committed_messages

FETCH_BYTES = 1 << 20  # as stored, so perhaps compressed; a larger batch still comes whole

_CLIENT, _READ_COMMITTED = -1, 1
_LATEST, _EARLIEST = -1, -2
_NO_MESSAGES = incoming([], [], [])


class OffsetGone(errors.KafkaError):
    """A partition does not hold the offset that was asked for."""

    def __init__(self, source: TopicPartition, offset: int) -> None:
        super().__init__(f"offset {offset} of partition {source.partition} of {source.topic!r}")
        self.source = source


class PartitionReader:
    """`position` is the offset of the next message. Transaction markers move it too."""

    def __init__(self, link: Link, source: TopicPartition) -> None:
        self.link, self.source = link, source
        self.seek(0)

    async def first_offset(self) -> int:
        return await self._offset(_EARLIEST)

    async def end_offset(self) -> int:
        """Ask where the committed messages end."""
        return await self._offset(_LATEST)

    def seek(self, offset: int) -> None:
        self.position = offset
        self._fetched: Iterator[Portion] = iter(())
        self._leftover: Portion | None = None

    async def read(self, limit: int, limit_bytes: float = math.inf, wait: float = 0.5) -> pa.RecordBatch:
        """Return messages up to the one that reaches either limit. With none at hand, wait for some."""
        if not (taken := self._take(limit, limit_bytes)):
            await self._fetch(wait)
            taken = self._take(limit, limit_bytes)
        return pa.concat_batches(taken) if taken else _NO_MESSAGES

    def _take(self, limit: int, limit_bytes: float) -> list[pa.RecordBatch]:
        """Take from the messages that are already fetched."""
        taken: list[pa.RecordBatch] = []
        while portion := self._leftover or next(self._fetched, None):
            (messages, end), self._leftover = portion, None
            # A fetch starts with a whole batch, which may begin before the offset that was asked for.
            messages = messages.slice(np.searchsorted(messages["offset"].to_numpy(), self.position))
            totals = np.cumsum(sizes(messages))
            wanted = min(limit, int(np.searchsorted(totals, limit_bytes)) + 1)
            if wanted <= len(messages):
                self.position = messages["offset"][wanted - 1].as_py() + 1
                self._leftover = messages.slice(wanted), end
                return [*taken, messages.slice(0, wanted)]
            self.position = max(self.position, end)
            if len(messages):
                taken.append(messages)
                limit, limit_bytes = limit - len(messages), limit_bytes - totals[-1]
        return taken

    async def _fetch(self, wait: float) -> None:
        topic, partition = self.source
        wanted = [(topic, [(partition, self.position, FETCH_BYTES)])]
        request = FetchRequest(int(wait * 1000), 1, FETCH_BYTES, _READ_COMMITTED, wanted)
        try:
            response = await self.link.ask(self.source, request)
        except errors.OffsetOutOfRangeError:
            raise OffsetGone(self.source, self.position) from None
        for found in (found for _, partitions in response.topics for found in partitions):
            aborted = next((field for field in found if isinstance(field, list)), [])  # its place varies
            self._fetched = self._unpack(found[-1] or b"", aborted)

    def _unpack(self, data: bytes, aborted: list[tuple[int, int]]) -> Iterator[Portion]:
        try:
            yield from committed_messages(data, aborted)
        except StreamcutError as error:
            raise StreamcutError(
                f"partition {self.source.partition} of {self.source.topic!r}: {error}"
            ) from None

    async def _offset(self, which: int) -> int:
        request = OffsetRequest(
            _CLIENT, _READ_COMMITTED, [(self.source.topic, [(self.source.partition, which)])]
        )
        ((_, ((*_, offset),)),) = (await self.link.ask(self.source, request)).topics
        return offset
