"""A small Kafka client, built on aiokafka's connections and request types.

We do not read and write through aiokafka's own consumer and producer, because their background tasks hide
failures that matter for exactly-once delivery. They repeat a commit that got no answer, which can commit half
of the next transaction. They also hide fetch errors, and create a deleted topic again. Here the caller awaits
every request, and every request has a deadline.

`aiokafka.conn`, `aiokafka.protocol` and `aiokafka.record` are not part of aiokafka's documented API. That is
why pyproject.toml allows only the versions that the tests have passed with.
"""
