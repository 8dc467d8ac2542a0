from datetime import date

import pyarrow.compute as pc
import pytest

from streamcut.errors import InputError
from streamcut.reports import measure, render_report
from tests.reports.samples import story

DAY = 86_400
POSTS = {"old": (0, "Die STRASSE ist zu"), "mid": (DAY, "A (new) rumour"), "new": (2 * DAY, "Another Rumour")}
EVENTS = [
    {"cascade": cascade, "user": f"{cascade}-author", "time": time, "root": True, "text": text}
    for cascade, (time, text) in POSTS.items()
] + [
    {"cascade": cascade, "user": f"u{n}", "time": time + 40_000 * n, "parent": "u1" if n == 2 else None}
    for cascade, (time, _) in POSTS.items()
    for n in range(1, 9)
]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({"since": "1970-01-02"}, {"mid", "new"}),
        ({"until": date(1970, 1, 2)}, {"old"}),
        ({"since": DAY, "until": 2 * DAY}, {"mid"}),
        ({"since": "1970-01-02 07:00", "timezone": "+08:00"}, {"mid", "new"}),
        ({"match": "rumour"}, {"mid", "new"}),
        ({"match": "straße"}, {"old"}),
        ({"match": "(new)"}, {"mid"}),
        ({"match": "rumour", "until": "1970-01-03"}, {"mid"}),
    ],
)
def test_whole_cascades_are_chosen_by_their_post_and_keep_their_figures(choice, expected):
    everything = measure(EVENTS, "adopter")
    assert measure(EVENTS, "adopter", **choice) == everything.filter(pc.field("cascade").isin(expected))


def test_users_are_counted_in_the_chosen_cascades_alone():
    users = measure(EVENTS, "user", match="rumour").to_pydict()
    assert dict(zip(users["user"], users["cascades"], strict=True)) == {
        "mid-author": 1,
        "new-author": 1,
        **{f"u{n}": 2 for n in range(1, 9)},
    }


def test_pseudonyms_agree_with_the_whole_input_and_hide_the_text_that_was_matched():
    chosen = measure(EVENTS, match="another", pseudonyms=True)
    assert chosen.to_pylist()[0] in measure(EVENTS, pseudonyms=True).to_pylist()
    assert b"another" not in chosen.schema.metadata[b"streamcut"]
    assert b"(new)" not in render_report(EVENTS, match="(new)", pseudonyms=True)


def test_records_are_dated_by_their_first_repost_and_that_is_said():
    with pytest.warns(UserWarning, match="time of the first repost"):
        assert measure(story(), since=1010, timezone="UTC")["cascade"].to_pylist() == ["small"]


@pytest.mark.parametrize(
    ("records", "choice", "message"),
    [
        (EVENTS, {"since": "1971-01-01"}, "no cascade is chosen by since=: the posts date from 1970-01-01"),
        (EVENTS, {"match": "nothing"}, "is in 0 posts"),
        (EVENTS, {"since": 5, "until": 5}, "range is empty"),
        (EVENTS, {"since": "soon"}, "bad since="),
        (EVENTS, {"match": " "}, "needs some text"),
        (EVENTS, {"match": "rumour", "cascades": ["old"]}, "include no cascade 'old'"),
        (story(), {"match": "rumour"}, "needs the posts’ text"),
    ],
)
def test_an_empty_or_bad_choice_is_refused(records, choice, message):
    with pytest.raises(InputError, match=message):
        measure(records, **choice)
