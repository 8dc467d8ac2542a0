"""Whatever would lose or double records stops the worker, with the reason."""

import signal
from contextlib import closing

import pytest
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import NewPartitions

pytestmark = pytest.mark.kafka


def delete_before(broker, topic, offset):
    (deleting,) = broker.admin.delete_records([TopicPartition(topic, 0, offset)]).values()
    deleting.result()


def test_a_misspelt_topic_is_named_and_not_created(job):
    job.create()
    message = job.refusal("--input-topic", f"{job.name}s")
    assert f"'{job.name}s' does not exist" in message
    assert f"did you mean '{job.name}'" in message
    assert f"{job.name}s" not in job.broker.topics()


def test_a_compacted_input_is_refused(job):
    job.create(config={"cleanup.policy": "compact"})
    assert "is compacted" in job.refusal()


def test_a_compacted_dead_letter_topic_is_refused_at_the_start_and_later(job):
    job.create()
    running = job.serve(lag=0)
    job.broker.delete(f"{job.name}.rejects")
    job.broker.create(f"{job.name}.rejects", 1, {"cleanup.policy": "compact"})
    job.broker.send(job.name, [(b"c", b"{oops")])
    for message in map(job.last_words, [running, job.start()]):
        assert f"{job.name}.rejects" in message
        assert "set cleanup.policy=delete" in message


def test_a_transaction_timeout_above_the_brokers_limit_is_refused(job):
    job.create()
    assert "transaction.max.timeout.ms; lower it" in job.refusal("--transaction-timeout", 901)


def test_an_input_that_was_made_again_is_refused_and_nothing_is_skipped(job, events):
    job.create()
    job.publish(events[:100])
    running = job.serve(events_total=100)
    running.process.send_signal(signal.SIGSTOP)  # so that it never sees the topic missing
    job.broker.delete(job.name)
    job.create()
    job.publish(events[100:600])
    before = job.records()
    running.process.send_signal(signal.SIGCONT)

    for message in job.last_words(running), job.refusal():
        assert f"'{job.name}' has been deleted and made again" in message
    assert job.records() == before


def test_a_deleted_output_is_not_made_again_until_another_is_named(job, events):
    job.create()
    job.publish(events[:100])
    running = job.serve(events_total=100)
    job.broker.delete(job.output)
    job.publish(events[100:200])
    assert f"'{job.output}' has been deleted" in job.last_words(running)
    assert f"'{job.output}' has been deleted" in job.refusal()
    assert job.output not in job.broker.topics()
    job.serve("--output-topic", f"{job.output}2", events_total=200)


def test_a_state_topic_that_expires_is_refused(job):
    job.create()
    job.broker.create(job.state, 1)
    assert "needs retention.ms=-1" in job.refusal()


def test_clashing_settings_leave_the_state_usable(job, events):
    job.create()
    job.publish(events[:100])
    job.serve(events_total=100).stop()
    message = job.refusal("--window", 10)
    assert job.state in message
    assert "window" in message
    running = job.serve(events_total=100)

    job.broker.admin.create_partitions([NewPartitions(job.name, 2)])[job.name].result()
    for worker in running, job.start():
        assert "has 2 partitions, but its state" in job.last_words(worker)


def test_expired_input_and_deleted_state_are_loud(job, events):
    job.create()
    job.publish(events[:100])
    job.serve(events_total=100).kill()
    before = job.records()

    delete_before(job.broker, job.name, 50)
    assert "offset 0 of partition 0" in job.refusal(code=1)
    delete_before(job.broker, job.state, -1)
    assert "it is gone, though the group has read up to offset 100" in job.refusal()
    assert job.records() == before


def test_a_new_group_starts_where_the_operator_put_it(job, events):
    job.create()
    job.publish(events[:100])
    with closing(Consumer({"bootstrap.servers": job.broker.address, "group.id": job.name})) as operator:
        operator.commit(offsets=[TopicPartition(job.name, 0, 70)], asynchronous=False)
    worker = job.serve(events_total=30, lag=0)
    assert worker.logged("serving a partition")[0]["offset"] == 70
