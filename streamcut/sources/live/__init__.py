"""Bluesky's reposts as they happen.

- `listener` turns the frames of a `connection` to an `address` into events, and `profiles` adds handles.
- `place` remembers what was seen, and `resuming` works out from it where a new connection should start.
- `recorder` writes the events to an `event_log` and the place to a `bookmark`, so that a kill loses nothing.
"""
