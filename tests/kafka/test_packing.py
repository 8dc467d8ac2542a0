"""Our record batches against aiokafka's. test_publish.py and test_reader.py go through a real broker."""

from unittest import mock

import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcut.errors import StreamcutError
from streamcut.kafka.client import unpacking
from streamcut.kafka.client.messages import outgoing
from streamcut.kafka.client.packing import MOST_MESSAGES, Producer, first_batch, pack

# A length takes one more byte from 64 on, and again from 8,192 on.
fields = st.binary(max_size=70) | st.integers(8180, 8200).map(bytes)


@pytest.mark.parametrize("codec", [None, "gzip", "snappy", "lz4", "zstd"])
@settings(max_examples=25)
@given(st.lists(st.tuples(st.none() | fields, fields), min_size=2, max_size=80))
def test_a_batch_holds_its_messages_and_its_producer(codec, pairs):
    messages = outgoing(*zip(*pairs, strict=True)).slice(1)
    batch = MemoryRecords(pack(messages, Producer(7, 3, "name"), 11, codec)).next_batch()
    assert batch.validate_crc() and batch.is_transactional
    assert (batch.producer_id, batch.producer_epoch, batch.base_sequence) == (7, 3, 11)
    assert [(each.offset, (each.key, each.value)) for each in batch] == list(enumerate(pairs[1:]))


def test_a_batch_stays_within_its_limit_unless_one_message_is_larger():
    messages = outgoing([b"key"] * 4, [bytes(size) for size in (5000, 400, 400, 400)])
    assert [len(first_batch(messages.slice(start), 1000)[0]) for start in range(4)] == [1, 2, 2, 1]
    tiny, _ = first_batch(outgoing([None] * 20_000, [b""] * 20_000), 1 << 20)
    assert len(list(MemoryRecords(pack(tiny, Producer(7, 3), 0, None)).next_batch())) == MOST_MESSAGES


def built(pairs, first_offset=0, codec=0):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 1 << 30)
    for place, (key, value) in enumerate(pairs):
        builder.append(place, 10**12 - place * 10**9, key, value, [("trace", b"x")] * (place % 3))
    return first_offset.to_bytes(8) + bytes(builder.build())[8:]


def unpacked(data):
    portions = list(unpacking.committed_messages(data, []))
    rows = [row for messages, _ in portions for row in messages.to_pylist()]
    return [(row["offset"], row["key"], row["value"]) for row in rows], max(end for _, end in portions)


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.tuples(st.none() | fields, st.none() | fields), min_size=1), min_size=1, max_size=5),
    st.integers(0, 4),
)
def test_batches_of_any_size_are_unpacked_in_order(batches, codec):
    data = b"".join(built(pairs, 1000 * number, codec) for number, pairs in enumerate(batches))
    expected = [(1000 * n + at, *pair) for n, pairs in enumerate(batches) for at, pair in enumerate(pairs)]
    with mock.patch.multiple(unpacking, QUICK_BYTES=9000, GROUP_BYTES=200):
        assert unpacked(data + data[:30]) == (expected, expected[-1][0] + 1)  # a fetch ends mid-batch


def test_the_format_before_transactions_is_read():
    old = LegacyRecordBatchBuilder(1, 0, 1 << 20)
    old.append(0, 5, b"k", b"old")
    assert unpacked(bytes(old.build()) + built([(None, b"new")], 1)) == (
        [(0, b"k", b"old"), (1, None, b"new")],
        2,
    )


def test_a_changed_byte_is_refused_and_under_a_new_checksum_never_read_out_of_bounds():
    whole, refused = built([(b"key", b"value"), (None, None), (b"", b"last")]), 0
    for at in range(61, len(whole)):
        for byte in 0, 3, 0x7E, 0xFF:
            data = bytearray(whole)
            data[at] ^= byte or 1
            with pytest.raises(StreamcutError, match="offset 0 fails its checksum"):
                unpacked(bytes(data))
            data[17:21] = calc_crc32c(bytes(data[21:])).to_bytes(4)
            try:
                assert all((value or b"") in data for *_, value in unpacked(bytes(data))[0])
            except StreamcutError as error:
                refused += "is damaged" in str(error)
    assert refused > 20
