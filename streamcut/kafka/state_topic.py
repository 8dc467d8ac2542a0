"""Keeping a partition's journal in the state topic."""

import itertools
import logging
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from aiokafka import TopicPartition
from msgspec.structs import replace

from streamcut.errors import InputError
from streamcut.kafka.client.failures import TRANSIENT
from streamcut.kafka.client.messages import outgoing
from streamcut.kafka.client.reader import PartitionReader
from streamcut.kafka.client.transactions import GroupOffset, Transactions
from streamcut.kafka.client.writer import Parcel
from streamcut.kafka.cluster import Cluster
from streamcut.kafka.journal import Claim, Entry, Journal, Snapshot, Step, chunks, decode_entry, encode_entry
from streamcut.kafka.topics import delete_before

CHUNKS_PER_TRANSACTION = 4  # 2 MB, since a step may be waiting for its turn

log = logging.getLogger(__name__)


@contextmanager
def blaming(target: TopicPartition) -> Iterator[None]:
    """Name the state's partition in any InputError from the block."""
    try:
        yield
    except InputError as error:
        place = f"partition {target.partition} of {target.topic!r}"
        raise InputError(f"cannot use the state in {place}: {error}") from None


class JournalPlace(NamedTuple):
    """A place in the journal: how many steps this owner has written before it, and its offset."""

    steps: int
    offset: int


@dataclass
class StateTopic:
    cluster: Cluster
    transactions: Transactions
    target: TopicPartition
    _steps: int = 0
    _end: int = -1

    async def load(self) -> Journal:
        """Read all that earlier owners committed.

        The broker's end offset may be out of date, so we write a claim and read until we meet it.
        """
        claim = Claim(secrets.token_hex(8))
        await self._commit([claim])
        journal = Journal()
        with blaming(self.target), self.cluster.link() as link:
            reader = PartitionReader(link, self.target)
            reader.seek(await reader.first_offset())
            while True:
                messages = await reader.read(limit=1000, limit_bytes=8 << 20)
                for entry in map(decode_entry, messages["value"].to_pylist()):
                    journal.add(entry)
                    if entry == claim:
                        return journal

    async def commit_step(self, step: Step, parcels: Sequence[Parcel], offset: GroupOffset | None) -> None:
        """Commit a step together with all that it gave."""
        self._steps += 1  # counted at once, as transactions keep the order of these calls
        await self._commit([step], parcels, offset)

    def mark(self) -> JournalPlace:
        """Return where the journal ends now. Call it only while no step is being committed."""
        return JournalPlace(self._steps, self._end)

    async def save(self, snapshot: Snapshot, data: bytes, taken: JournalPlace) -> None:
        """Write a snapshot between the steps that go on. Once it is whole, delete what came before it."""
        await self._commit([replace(snapshot, steps_behind=self._steps - taken.steps)])
        pieces = chunks(data)
        while some := list(itertools.islice(pieces, CHUNKS_PER_TRANSACTION)):
            await self._commit(some)
        try:
            with self.cluster.link() as link:
                await delete_before(link, self.target, taken.offset)
        except (*TRANSIENT, InputError) as error:
            details = {"topic": self.target.topic, "partition": self.target.partition, "cause": repr(error)}
            log.warning("cannot delete old state, so the topic grows until a later try works", extra=details)

    async def _commit(
        self, entries: Sequence[Entry], others: Sequence[Parcel] = (), offset: GroupOffset | None = None
    ) -> None:
        parcel = Parcel(self.target, outgoing([None] * len(entries), list(map(encode_entry, entries))))
        await self.transactions.commit([parcel, *others], offset)
        if parcel.offset >= 0:
            self._end = parcel.offset + len(entries)
