"""Each platform's format against events worked out by hand, and against the real samples' counts."""

import json
import random
import shutil
from itertools import permutations

import pytest

from streamcut.errors import InputError
from streamcut.events import Event
from streamcut.sources.formats.x import TweetReader

EIGHT_IN_BEIJING = 1306886400  # 2011-06-01 00:00 UTC
POST = "at://did:plc:ann/app.bsky.feed.post/p1"


def test_wise_gives_the_root_once_and_the_next_id_as_parent(read, samples):
    result = read(samples / "wise.txt")
    assert result.events == [
        Event("500", "10", EIGHT_IN_BEIJING, root=True),
        Event("500", "11", EIGHT_IN_BEIJING + 300, "10"),
        Event("500", "22", EIGHT_IN_BEIJING + 600, "11"),
        Event("500", "33", EIGHT_IN_BEIJING + 902, "22"),
    ]
    assert not result.said


def wise_chain(backwards):
    paths = [[f"u{n}" for n in range(length, 0, -1)] for length in range(1, 9)]
    return "".join(
        f"time:2011-06-01 08:0{len(path)}:00|#|uid:{' '.join(path[::-1] if backwards else path)}"
        "|#|rtMid:1|#|rtUid:u0\n"
        for path in paths
    )


def test_wise_says_when_paths_run_the_other_way(read):
    forwards = read(wise_chain(backwards=False))
    backwards = read(wise_chain(backwards=True), uid_order="reposter-last")
    assert forwards.events == backwards.events
    assert not forwards.said + backwards.said
    assert 'uid_order="reposter-last"' in read(wise_chain(backwards=True)).said
    assert 'uid_order="reposter-first"' in read(wise_chain(backwards=False), uid_order="reposter-last").said


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mid:1|#|uid:2\n", "time is missing"),
        ("time:2011-06-01 08:00:00|#|mid:1|#|uid:2|#|rtUid:3\n", "rtMid is missing"),
        ("time:2011-06-01 08:00:00|#|mid:1|#|uid:2|#|rtTi", "cut short"),
        ("time:2011-06-01 08:00:00|#|mid:1|#|uid:2time:2011-06-01 08:00:00|#|mid:3\n", "twice"),
    ],
)
def test_wise_rejects_a_damaged_line(read, samples, line, cause):
    result = read((samples / "wise.txt").read_text("utf-8") + line)
    assert result.counts == (4, 0, 1)
    assert "line 5: " in result.said and cause in result.said


def test_deephawkes_keeps_each_users_first_repost(read, samples):
    result = read(samples / "deephawkes.txt")
    start = 1464739200
    assert result.events == [
        Event("7", "1", start, root=True),
        Event("7", "2", start + 30, "1"),
        Event("7", "4", start + 40, "1"),
        Event("8", "5", start + 50, root=True),
        Event("8", "2", start + 55, "5"),
        Event("7", "3", start + 90, "2"),
    ]
    assert result.counts == (6, 2, 0)


def test_deephawkes_takes_a_cascade_longer_than_an_events_line(read):
    paths = " ".join(f"0/{user:0200}:{user}" for user in range(1, 6001))
    assert read(f"1\t0\t1464739200\t6001\t0:0 {paths}\n").counts == (6001, 0, 0)


def test_deephawkes_after_a_spreadsheet(read, samples):
    rows = [line.split("\t") for line in (samples / "deephawkes.txt").read_text().splitlines()]
    table = "".join(";".join(f'"{cell}"' for cell in row) + "\r\n" for row in rows)
    assert read(table).events == read(samples / "deephawkes.txt").events


def test_deephawkes_notices_a_cut(read, samples):
    whole = (samples / "deephawkes.txt").read_bytes()
    assert "line 2: expected a path" in read(whole[:-3]).said
    assert "may be cut short" in read(whole[:-7]).said
    assert not read(whole[:-1]).said


def test_jetstream_takes_created_reposts_of_both_versions(read, samples):
    result = read(samples / "jetstream.jsonl")
    assert result.events == [
        Event(
            POST, "did:plc:ann", 1700000000.25, root=True, url="https://bsky.app/profile/did:plc:ann/post/p1"
        ),
        Event(POST, "did:plc:bob", 1700000000.25),
        Event(POST, "did:plc:cy", 1700000010.5, "did:plc:bob"),
    ]
    assert result.counts == (3, 4, 0)


def test_a_root_without_a_time_takes_its_earliest_reposts(read, samples):
    lines = (samples / "jetstream.jsonl").read_bytes().splitlines(keepends=True)
    assert read(b"".join(lines[::-1])).events == read(samples / "jetstream.jsonl").events


def test_an_input_without_reposts_says_so(read, samples):
    with pytest.raises(InputError, match="1 skipped, as none is a repost"):
        read((samples / "jetstream.jsonl").read_bytes().splitlines()[1])


def test_x_joins_pages_flat_tweets_and_version_1(read, samples):
    result = read(samples / "x.jsonl")
    noon = 1617883200
    assert result.events == [
        Event("10", "5", noon - 3600, root=True, followers=70, url="https://x.com/i/status/10"),
        Event("10", "6", noon - 3300, followers=40),
        Event("20", "1", noon, root=True, followers=900, url="https://x.com/i/status/20"),
        Event("20", "2", noon + 600, followers=5),
        Event("20", "4", noon + 1800),
    ]
    assert result.counts == (5, 2, 0)


def test_x_page_of_one_tweet_whose_original_is_missing(read, samples):
    page = json.loads((samples / "x.jsonl").read_bytes().splitlines()[0])
    result = read(json.dumps({"data": page["data"][0]}))
    assert result.events == [Event("20", "4", 1617885000)]
    assert "1 repost in 1 cascade, 0 roots" in result.told


def test_x_does_not_skip_a_reference_that_it_does_not_know(read, samples):
    result = read((samples / "x.jsonl").read_text().replace('"quoted"', '"Retweeted"'))
    assert "line 1, tweet 22: a referenced tweet has the unknown type 'Retweeted'" in result.said


def tweet(id_, minute, retweeted=None, **more):
    references = {"referenced_tweets": [{"type": "retweeted", "id": retweeted}]} if retweeted else {}
    return {
        "id": id_,
        "author_id": f"u{id_}",
        "created_at": f"1970-01-01T00:0{minute}:00Z",
        **references,
        **more,
    }


def x_lines(*objects):
    return "".join(json.dumps(one) + "\n" for one in objects)


def test_x_takes_an_edited_post_as_one_cascade(read):
    edited = tweet("2", 2, edit_history_tweet_ids=["1", "2"], author_id="u1")
    pages = [
        {"data": [tweet("3", 3, "1")], "includes": {"tweets": [tweet("1", 1)]}},
        {"data": [tweet("4", 4, "2")], "includes": {"tweets": [edited]}},
    ]
    found = [(event.cascade, event.user, event.time) for event in read(x_lines(*pages)).events]
    assert found == [("1", "u1", 60), ("1", "u3", 180), ("1", "u4", 240)]


FIRST, EDITED, POSTED = "1366304700625846274", "1366327349867446273", 1614587400


@pytest.mark.parametrize("is_included", [True, False])
def test_x_names_an_edited_post_after_its_first_version_in_any_order(read, is_included):
    edited = {"id": EDITED, "author_id": "ann", "edit_history_post_ids": [FIRST, EDITED]}
    late = {"created_at": "2021-03-02T00:00:00.000Z"}
    lines = [
        tweet("3", 3, FIRST, **late),
        tweet(
            "4", 4, EDITED, **late, text="RT @a: hi", entities={"mentions": [{"username": "a", "id": "ann"}]}
        ),
        {"data": [tweet("5", 5, EDITED, **late)], "includes": {"posts": [edited]}} if is_included else edited,
    ]
    for order in permutations(lines):
        root, *reposts = read(x_lines(*order)).events
        assert (root.cascade, root.user, root.time, root.root) == (FIRST, "ann", POSTED, True)
        assert [(event.cascade, event.root) for event in reposts] == [(FIRST, False)] * (2 + is_included)


@pytest.mark.parametrize(
    ("text", "mention", "author"),
    [
        ("RT @Ann: R&amp;D", {"username": "ann", "id": "7"}, ("7", "ann", 70, "R&D")),
        ("RT @ann: hi", {"username": "ann"}, ("7", "ann", 70, "hi")),
        ("RT @ann: hi @bob", {"username": "bob", "id": "8"}, ("7", "ann", 70, "hi @bob")),
        ("RT @cy: hi", {"username": "cy", "id": "9"}, ("9", "cy", None, "hi")),
        (None, {"start": 3, "username": "cy", "id": "9"}, ("9", "cy", None, None)),
        ("RT @gone: hi @bob", {"username": "bob", "id": "8"}, None),
        (None, {"start": 12, "username": "bob", "id": "8"}, None),
        (None, None, None),
    ],
)
def test_x_takes_a_withheld_posts_author_from_the_retweet_and_never_guesses(read, text, mention, author):
    retweet = {"id": EDITED, "author_id": "2", "text": text, "entities": {"mentions": [mention]}}
    retweet["referenced_tweets"] = [{"type": "retweeted", "id": FIRST}]
    users = [{"id": "2"}, {"id": "7", "username": "ann", "public_metrics": {"followers_count": 70}}]
    *roots, repost = read(x_lines({"data": [retweet], "includes": {"users": users}})).events
    assert [(e.user, e.name, e.followers, e.text) for e in roots] == [author] * bool(author)
    assert [e.time for e in roots] == [POSTED] * bool(author) and repost.time == 1614592800


def test_x_from_the_website_deep_in_a_timeline(read):
    def post(id_, user, text, **legacy):
        author = {"rest_id": user, "core": {"screen_name": f"n{user}"}, "legacy": {"followers_count": 5}}
        legacy |= {"full_text": text, "retweet_count": 4}
        return {"rest_id": id_, "core": {"user_results": {"result": author}}, "legacy": legacy}

    note = {"note_tweet": {"note_tweet_results": {"result": {"text": "a &lt;long&gt; post"}}}}
    limited = {"__typename": "TweetWithVisibilityResults", "tweet": post(FIRST, "1", "a…") | note}
    retweet = post(EDITED, "2", "RT @n1: a…", retweeted_status_result={"result": limited})
    spoiled = post("5", "3", "RT", retweeted_status_result={"result": limited}, created_at="soon")
    entries = [
        {"content": {"tweet_results": {"result": one}}} for one in (retweet, spoiled, post("6", "4", "hi"))
    ]
    answer = {"data": {"user": {"rest_id": "2", "timeline": {"instructions": [{"entries": entries}]}}}}
    for text in x_lines(answer), json.dumps(answer, indent=1):
        result = read(text)
        found = [(e.user, e.time, e.name, e.followers, e.text, e.coverage) for e in result.events]
        assert found == [
            ("1", POSTED, "n1", 5, "a <long> post", 0.25),
            ("2", 1614592800, "n2", 5, None, 0.25),
        ]
        assert result.counts == (2, 1, 1) and json.loads(result.rejects) == spoiled


def test_x_finds_an_original_on_another_line_and_skips_control_messages(read):
    notices = [{name: {"id": 1}} for name in ("delete", "limit", "status_withheld", "user_withheld")]
    result = read(x_lines(*notices, tweet("3", 3, "1"), tweet("2", 2), tweet("1", 1)))
    assert [(event.user, event.root) for event in result.events] == [("u1", True), ("u3", False)]
    assert result.counts == (2, 5, 0)


@pytest.mark.parametrize("bad", [{"created_at": "soon"}, {"author_id": []}, {"referenced_tweets": 5}])
def test_x_loses_only_the_bad_tweet_of_a_page(read, bad):
    spoiled = tweet("3", 3, "1") | bad
    result = read(x_lines({"data": [tweet("4", 4, "1"), spoiled, tweet("1", 1)], "includes": {"users": [7]}}))
    assert [event.user for event in result.events] == ["u1", "u4"]
    assert json.loads(result.rejects) == spoiled


def test_x_reads_odd_values_the_same_with_and_without_its_shortcut(read, monkeypatch):
    rng = random.Random(0)
    odd = [
        None,
        "",
        "é",
        "\ud800",
        "x" * 600,
        0,
        -1,
        1.5,
        10**13,
        True,
        [],
        {},
        "12",
        "Mon Mar 01 24:00:00 +0000 2021",
    ]

    def spoiled(fields):
        return {key: rng.choice(odd) if rng.random() < 0.03 else value for key, value in fields.items()}

    def status(number, **more):
        user = spoiled({"id_str": f"u{number}", "screen_name": "n", "followers_count": number})
        date = f"Mon Mar 01 10:{number % 60:02}:00 +0000 2021"
        return spoiled({"id_str": str(number), "created_at": date, "user": user, "retweet_count": 9, **more})

    text = x_lines(*(status(number, retweeted_status=status(rng.randrange(3))) for number in range(3, 1500)))
    quick = read(text, format="x")
    monkeypatch.setattr(TweetReader, "_read_v1", TweetReader._read_lines)
    assert read(text, format="x") == quick
    assert quick.counts[0] > 1000 and quick.counts[2] > 100


@pytest.mark.parametrize(("count", "coverage"), [(4, 0.25), ("4", 0.25), (4.0, 0.25), ("many", None)])
def test_x_reads_a_count_in_any_spelling(read, count, coverage):
    retweet = tweet("3", 3, "1", public_metrics={"retweet_count": count})
    assert [event.coverage for event in read(x_lines(retweet)).events] == [coverage]


def test_x_out_of_mongodb(read):
    def status(id_, followers, **more):
        user = {"id": {"$numberLong": f"9{id_}"}, "followers_count": followers}
        when = {"$date": {"$numberLong": f"16145928{id_}0000"}}
        return {"_id": {"$oid": "ab"}, "id": {"$numberLong": id_}, "created_at": when, "user": user, **more}

    result = read(x_lines(status("2", "many", retweeted_status=status("1", {"$numberInt": "5"}))))
    assert result.events == [
        Event("1", "91", 1614592810, root=True, followers=5, url="https://x.com/i/status/1"),
        Event("1", "92", 1614592820),
    ]
    assert "dropped a value at" in result.said


def test_wise_strips_the_suffix_of_each_id(read):
    line = "time:2011-06-01 08:00:00|#|mid:2|#|uid:33$5 22$6 11|#|rtMid:1|#|rtUid:10$4\n"
    assert [(event.user, event.parent) for event in read(line).events] == [("10", None), ("33", "22")]


def test_forest_with_swapped_marks_and_an_untimed_first_user(read):
    events = read("1 2 30,3 40\n4 35,5 50\n").events
    assert events == [
        Event(*fields)
        for fields in [("1", "1", 30), ("1", "2", 30), ("2", "4", 35), ("1", "3", 40), ("2", "5", 50)]
    ]


def test_infopath_names_its_cascades(read):
    events = read("1,a.com\n2,b.org\n\n77;1,5.5,2,6\n").events
    assert events == [Event("77", "1", 5.5), Event("77", "2", 6)]


@pytest.fixture
def ced(tmp_path):
    reposts = [
        {"uid": "老王", "mid": "m4", "parent": "m2", "date": "02月06日 17:45"},
        {"uid": "8", "mid": "m3", "parent": "m1", "date": "yesterday"},
        {"uid": "7", "mid": "m2", "parent": "m1", "date": "2013-05-06 16:40:00"},
        {"uid": "6", "mid": "m1", "parent": "", "date": "2013-05-06 16:40:00"},
    ]
    files = {
        "CED/original-microblog/1_abc_5.json": {"user": "empty", "time": "Mon May 06 16:36:44 +0800 2013"},
        "CED/rumor-repost/1_abc_5.json": reposts,
        "CED/original-microblog/2_def_9.json": {"user": {"followers": 3}, "time": 1339332089},
        "CED/non-rumor-repost/2_def_9.json": [],
        "CED/rumor-repost/.DS_Store": "litter",
        "rumors.json": {"rumorCode": "K1", "publishTime": "2013"},
    }
    for name, content in files.items():
        (tmp_path / "clone" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "clone" / name).write_text(json.dumps(content))
    return tmp_path / "clone"


def test_ced_from_a_clone_or_its_zip(read, ced):
    for path in (ced, [shutil.make_archive(ced, "zip", ced)]):
        result = read(path)
        assert result.events == [
            Event("def", "9", 1339332089, root=True, followers=3),
            Event("abc", "5", 1367829404, root=True),
            Event("abc", "6", 1367829600, "5"),
            Event("abc", "7", 1367829600, "6"),
            Event("abc", "老王", 1391679900, "7"),
        ]
        assert result.counts == (5, 0, 1)
        assert "1_abc_5.json, entry 2: time" in result.said
        assert "without a year" in result.said and "rumors.json" in result.said


def test_ced_survives_a_broken_post(read, ced):
    (ced / "CED/original-microblog/1_abc_5.json").write_text('{"time": ')
    result = read(ced)
    assert Event("abc", "5", 1367829600, root=True) in result.events
    assert result.rejects.startswith(b'{"time": \n')


@pytest.mark.parametrize(
    ("name", "roots", "reposts", "parents", "skipped"),
    [
        ("ced", 3, 297, 297, 0),
        ("deephawkes.txt", 30, 7066, 7066, 51),
        ("jetstream-v1.jsonl", 15, 15, 6, 8),
        ("x-v2-page.jsonl", 39, 67, 0, 33),
        ("x-v2-flat.jsonl", 13, 14, 0, 16),
    ],
)
def test_real_samples(read, data_dir, name, roots, reposts, parents, skipped):
    result = read(data_dir / "formats" / name)
    assert result.counts == (roots + reposts, skipped, 0)
    assert sum(event.root for event in result.events) == roots
    assert sum(event.parent is not None for event in result.events) == parents
