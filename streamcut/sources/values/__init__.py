"""Reading single values: ids, counts, flags and times, as people and programs spell them."""
