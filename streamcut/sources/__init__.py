"""Reading recorded data as events: a module per format, and the layers that they share.

`source` is the way in. It finds the files and their lines (`plumbing`), chooses a format for each
(`detection`), and has `reader` turn them into events, while `tally` accounts for what gives none. Then
`ordering` sorts the events by time and adds each cascade's `coverage`.
"""

from streamcut.sources.source import read_events

__all__ = ["read_events"]
