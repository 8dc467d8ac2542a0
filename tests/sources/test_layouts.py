"""Other versions and habits of the tools whose cases are in test_cases.py, worked by hand."""

import csv
import io
import json
import random
from contextlib import suppress
from datetime import UTC, datetime
from itertools import permutations
from pathlib import Path

import pytest
from openpyxl import Workbook

from streamcut.errors import InputError
from streamcut.sources.tables.layouts import LAYOUTS

pytestmark = pytest.mark.usefixtures("as_flags")

CASES = Path(__file__).parent / "cases"
POST, OTHER_POST, RETWEET, LATER = (
    "1366327349867446273",
    "1366304700625846274",
    "1366327853183926275",
    "1366328608158646276",
)
POSTED, OTHER_POSTED, RETWEETED = 1614592800, 1614587400, 1614592920
LONG = "words that run on " * 12


def table(*rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def brief(result):
    return [(event.cascade, event.user, event.time, event.root) for event in result.events]


def test_each_tool_has_a_row_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/formats.md").read_text("utf-8").lower()
    tools = {layout.tool.lower().removeprefix("the ").removeprefix("a ") for layout in LAYOUTS}
    assert not [tool for tool in tools if f"| {tool}" not in manual]


@pytest.mark.parametrize(
    "name",
    [
        "twint_2020.csv",
        "twint_native_retweets.csv",
        "web_exporter.csv",
        "minet_bluesky.csv",
        "rt_text_twitter_r.csv",
    ],
)
def test_the_platforms_count_is_kept(read, name):
    assert 3 in {event.platform_reposts for event in read(CASES / name).events}


def test_twint_in_a_zone_that_its_dates_do_not_settle(read):
    text = (
        (CASES / "twint_2020.csv")
        .read_text()
        .replace(" 10:", " 04:")
        .replace(" 08:", " 02:")
        .replace("UTC", "CST")
    )
    assert read(text).events == read(CASES / "twint_2020.csv").events


@pytest.mark.parametrize("names", list(permutations(["twint_2020.csv", "twint_native_retweets.csv"])))
def test_twint_rows_that_run_the_other_way_than_their_file_are_rejected(read, names):
    first, second = ((CASES / name).read_text() for name in names)
    result = read(first + second.splitlines(keepends=True)[1])
    assert result.events == read(first).events and "line 7: the original is newer" in result.said


@pytest.mark.parametrize("write", [json.dumps, repr])
def test_current_field_names_of_x_without_dates_and_with_a_withheld_original(read, write):
    def row(id_, author, original, text, mention):
        return id_, author, text, write([{"type": "retweeted", "id": original}]), write([mention]), 7

    result = read(
        table(
            [
                "id",
                "author_id",
                "text",
                "referenced_posts",
                "entities.mentions",
                "public_metrics.repost_count",
            ],
            row(RETWEET, 102, OTHER_POST, "RT @Ann: R&amp;D", {"username": "ann", "id": "108"}),
            row(LATER, 103, POST, "hi @bob", {"username": "bob", "id": "109"}),  # which is not the author
        )
    )
    assert brief(result) == [
        (OTHER_POST, "108", OTHER_POSTED, True),
        (OTHER_POST, "102", RETWEETED, False),
        (POST, "103", 1614593100, False),
    ]
    assert (result.events[0].text, result.events[1].platform_reposts) == ("R&D", 7)


def test_a_stated_time_and_author_win_over_those_that_could_be_derived(read):
    header = ["id", "author_id", "timestamp", "referenced_tweets.retweeted.id", "retweeted_username"]
    text = table(header, [RETWEET, 102, RETWEETED + 5, POST, "ann"])
    assert brief(read(text)) == [(POST, "ann", POSTED, True), (POST, "102", RETWEETED + 5, False)]
    assert "from X's API" not in read(text, columns={"cascade": "retweeted_username"}).told


def test_an_export_without_the_authors_id_keeps_the_author_by_handle(read):
    text = (CASES / "rtweet.csv").read_text().replace("retweet_user_id", "unused")
    assert [event.user for event in read(text).events if event.root] == ["acct108", "x101"]


def test_no_damage_to_a_case_makes_the_reader_crash(read):
    rng, cases = random.Random(0), sorted(CASES.glob("*.csv"))
    splinters = [
        b'"',
        b"'",
        b",",
        b"\n",
        b"[{",
        b"NA",
        b"9" * 5000,
        b"e+18",
        b".0",
        b"\xff",
        "²".encode(),
        b"",
    ]
    for data in map(Path.read_bytes, cases * 2):
        for at in rng.sample(range(len(data)), 3):
            data = data[:at] + rng.choice(splinters) + data[at + rng.randrange(8) :]
        with suppress(InputError):
            result = read(data)
            assert result.counts[1] >= 0 and bool(result.rejects) == bool(result.counts[2])


def test_nodexl_with_the_ids_of_the_originals(read):
    header = [
        "Vertex 1",
        "Vertex 2",
        "Relationship",
        "Tweet",
        "Tweet Date (UTC)",
        "Imported ID",
        "Retweet ID",
    ]
    expected = [(POST, "ann", POSTED, True), (POST, "bob", RETWEETED, False)]
    for first, second in (("MentionsInRetweet", "Retweet"), ("Mentions", "Mentions")):
        rest = ["RT @Ann: hi @cy", "2021-03-01 10:02:00", RETWEET, POST]
        assert (
            brief(read(table(header, ["bob", "cy", first, *rest], ["bob", "ann", second, *rest]))) == expected
        )


def test_a_nodexl_workbook_that_repeats_its_edges_in_a_second_sheet(read, tmp_path):
    book = Workbook()
    for sheet in (book.active, book.create_sheet("Time Series Edges")):
        for row in csv.reader(io.StringIO((CASES / "rt_text_nodexl.csv").read_text("utf-8"))):
            sheet.append(row)
    book.create_sheet("Vertices").append(["Vertex", "Followers", "Joined Twitter Date (UTC)"])
    book.save(path := tmp_path / "book.xlsx")
    assert read(path).events == read(CASES / "rt_text_nodexl.csv").events


def test_a_table_that_only_has_a_tools_marks_is_left_out_of_a_folder(read, tmp_path):
    (tmp_path / "lists.csv").write_text("id,author_id,created_at\n1,2,3\n")
    (tmp_path / "reposts.csv").write_text("cascade,user,time\nc,ann,1\n")
    assert "left out" in read(tmp_path).said


def test_any_table_of_retweet_texts_is_grouped_and_says_so(read):
    rows = [
        ["1.37E+18", "ann", 1, f"R&amp;D\n{LONG}"[:115] + "… https://t.co/x"],
        ["1.37E+18", "bob", 2, f"RT @Ann: R&amp;D {LONG}"[:139] + "…"],
        ["1.37E+18", "cy", 3, f"RT @ann: R&D {LONG}"],
        ["1.37E+18", "dee", 4, f"RT @eve: R&D {LONG}"],
        ["1.37E+18", "eve", 5, f"R&D {LONG}"],  # too late to be the original
    ]
    result = read(table(["tweet_id", "username", "timestamp", "text"], *rows))
    first, second = dict.fromkeys(event.cascade for event in result.events)
    assert brief(result) == [
        *((first, "ann", 1, True), (first, "bob", 2, False), (first, "cy", 3, False)),
        *((second, "eve", 4, True), (second, "dee", 4, False)),
    ]
    assert "grouped by the author and the start of the text" in result.said
    assert result.events[0].text.startswith("R&D\n") and result.events[0].url is None


def test_a_refused_tool_can_be_grouped_by_text_on_request(read):
    events = read(CASES / "fourcat.csv", columns={"cascade": "body"}).events
    assert [event.user for event in events if event.root] == ["101", "acct108"]


def test_a_column_that_the_user_added_wins_over_the_text(read):
    header = ["text", "created", "id", "screenName", "isRetweet", "retweeted_status_id"]
    assert brief(read(table(header, ["RT @ann: hi", RETWEETED, RETWEET, "bob", "TRUE", POST]))) == [
        (POST, "bob", RETWEETED, False)
    ]


@pytest.mark.parametrize(
    "rounded", ["1.3663273498674463e+18", "1366327349867446272.0", "1366327349867446300"]
)
def test_a_rounded_id_finds_its_original_in_another_file(read, tmp_path, rounded):
    header = ["id", "user_id", "created_at", "retweeted_status_id"]
    (tmp_path / "a.csv").write_text(table(header, [RETWEET, "bob", RETWEETED, rounded]))
    (tmp_path / "b.csv").write_text(table(header, [POST, "ann", POSTED, ""]))
    assert brief(read(tmp_path)) == [(POST, "ann", POSTED, True), (POST, "bob", RETWEETED, False)]


def test_rounded_ids_are_announced_and_give_no_link_and_no_wrong_author(read):
    header = [
        "id",
        "user_id",
        "created_at",
        "retweeted_status_id",
        "retweeted_user_id",
        "retweeted_screen_name",
    ]
    result = read(
        table(header, [RETWEET, "102", RETWEETED, "1.3663047006258463e+18", "1.2345678901234568e+18", "ann"])
    )
    root = result.events[0]
    assert (root.user, root.time, root.url) == ("ann", OTHER_POSTED, None) and "through floats" in result.said
    assert "through floats" in read(CASES / "pandas_rounded_ids.csv").said


def test_exact_ids_are_not_matched_as_floats(read):
    near = str(int(POST) + 1)  # another post of the same millisecond
    rows = [POST, "ann", POSTED, ""], [RETWEET, "bob", RETWEETED, near]
    result = read(table(["id", "user_id", "created_at", "retweeted_status_id"], *rows))
    assert (brief(result), result.said) == ([(near, "bob", RETWEETED, False)], "")


def test_a_zero_names_no_original(read):
    rows = [POST, "ann", POSTED, 0], [RETWEET, "bob", RETWEETED, POST], [LATER, "cy", RETWEETED, 0]
    result = read(table(["id", "user_id", "created_at", "retweeted_status_id"], *rows))
    assert brief(result) == [(POST, "ann", POSTED, True), (POST, "bob", RETWEETED, False)]


@pytest.mark.parametrize("value", ["some words", "原文", "2021-03-01 18:00:00", "https://img.example/a.jpg"])
def test_values_that_are_no_ids_are_refused(read, value):
    with pytest.raises(InputError, match="'源微博id' should hold the cascade's id"):
        read(
            table(
                ["id", "uid", "正文", "日期", "源微博id"], [4610000000000100, 102, "hi", "2021-03-01", value]
            )
        )


def test_a_column_called_time_that_holds_none_is_passed_over(read):
    assert read("root_id,user,time,created_at\np,bob,morning,60\n").events[0].time == 60


def test_telethon_in_an_older_version_in_a_group_and_through_pandas(read):
    def at(seconds):
        return datetime.fromtimestamp(seconds, UTC)

    group, channel = ({"_": "PeerChannel", "channel_id": number} for number in (5, 101))
    rows = [
        [
            "Message",
            1,
            "",
            group,
            "",
            at(RETWEETED),
            False,
            {"date": at(POSTED), "channel_id": 101, "channel_post": 11},
        ],
        [
            "Message",
            2,
            group,
            "",
            {"user_id": 9},
            at(RETWEETED + 1),
            False,
            {"from_id": channel, "channel_post": 11},
        ],
        ["Message", 3, group, "", "", at(RETWEETED + 2), False, {"from_name": "a hidden sender"}],
    ]
    result = read(table(["_", "id", "peer_id", "to_id", "from_id", "date", "out", "fwd_from"], *rows))
    assert brief(result) == [
        ("101/11", "101", POSTED, True),
        ("101/11", "5", RETWEETED, False),
        ("101/11", "9", RETWEETED + 1, False),
    ]
    assert result.counts == (3, 1, 0)


def test_boosts_of_other_servers_and_of_ids_that_hold_a_time(read):
    def boost(post, *copied):
        return {
            "id": "b",
            "type": "Announce",
            "actor": "me",
            "published": RETWEETED,
            "object": post,
            "cc": copied,
        }

    timed = f"https://a.example/users/ann/statuses/{POSTED * 1000 << 16}"
    items = [
        boost(timed),
        boost("https://b.example/notes/1", "https://b.example/users/9", "https://c.example/me/followers"),
        boost("https://b.example/notes/2", "https://c.example/me/followers"),
    ]
    events = read(json.dumps({"id": "outbox.json", "orderedItems": items})).events
    assert [(event.user, event.time) for event in events if event.root] == [
        ("https://a.example/users/ann", POSTED),
        ("https://b.example/users/9", RETWEETED),
    ]


def test_text_is_unescaped_only_where_the_platform_escapes_it(read):
    rows = [POST, "ann", POSTED, "", "a &amp; b &lt;3"], [RETWEET, "bob", RETWEETED, POST, ""]
    assert read(table(["id", "user", "time", "repost_id", "text"], *rows)).events[0].text == "a & b <3"
    assert read("cascade,user,time,root,text\nc,ann,1,true,a &amp; b\n").events[0].text == "a &amp; b"
