"""`streamcut serve`: reading events from Kafka and writing their records to Kafka, exactly once.

Start with `partition.py`, which explains how one partition is served. `worker.py` runs one of those for each
partition that the group assigns, and `client/` talks to the brokers. docs/glossary.md defines the terms.
"""
