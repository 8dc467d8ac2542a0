"""The live page.

A `watcher` drives an engine from one of the `feeds`, and keeps the records on a `board`, in one `growth` for
each cascade. When a browser asks, `moments` takes a snapshot of the fastest cascades, and `analysis` works
out their figures with the code of the report. The `server` answers the browsers that its `guard` lets in.
Nothing is queued for a browser, so a slow one costs nothing.
"""
