from datetime import UTC, datetime

import pytest

from streamcut import Event, InputError, read_events


def test_events_and_dicts_in_any_iterable_are_sorted_and_checked(read):
    items = [
        {"cascade": 7, "user": "cy", "time": datetime(1970, 1, 1, 0, 2, tzinfo=UTC), "followers": "many"},
        {"cascade": 7, "time": 5},
        Event("7", "ann", 1, root=True),
    ]
    for given in items, iter(items):
        found = read(given)
        assert found.events == [Event("7", "ann", 1, root=True), Event("7", "cy", 120)]
        assert found.counts == (2, 0, 1)
        assert "rejected the list, event 2: user is missing" in found.said
        assert "dropped a value at the list, event 1: followers" in found.said


@pytest.mark.parametrize("given", [5, None, b"events.jsonl", {"cascade": "c", "user": "u", "time": 1}])
def test_other_objects_are_refused(given):
    with pytest.raises(InputError, match="the input must be a path"):
        list(read_events(given))


def test_the_gaps_in_a_frames_rows_are_missing_values(read):
    import pandas as pd

    row = {"cascade": "c", "user": "bob", "time": "1970-01-01T00:01:00Z"}
    found = read([row | {"parent": float("nan"), "root": pd.NA, "followers": pd.NA}])
    assert (found.events, found.said) == ([Event("c", "bob", 60)], "")
