"""One reader for every table, whether it came as delimited text, JSON, Parquet, a workbook or a data frame.

A format hands over a `Table`. Its columns get their `roles` from the user, from the declared `layouts` of the
field's tools, or else by `guessing` from their `names`. The `plan` says what follows from those roles. By it,
`posts` turns each batch of rows into events, or into posts that `joining` completes from other rows.
"""
