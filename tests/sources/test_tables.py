"""The rule for tables of posts, on cases worked by hand and against a plain join in memory."""

import json
import os
import random
import threading
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet
import pytest
from openpyxl import Workbook

from streamcut.errors import InputError, StreamcutError
from streamcut.events import Event
from streamcut.sources.joining import by_row

pytestmark = pytest.mark.usefixtures("as_flags")


def brief(result):
    return [(event.cascade, event.user, "root" if event.root else event.parent) for event in result.events]


def lines(objects):
    return "".join(json.dumps(one) + "\n" for one in objects)


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_posts_in_two_files_match_a_plain_join(read, tmp_path, seed):
    rng, posts, expected = random.Random(seed), [], []
    for time in range(3000):
        source = rng.choice(posts) if posts and rng.random() < 0.8 else None
        post = {
            "id": f"p{time}",
            "user": f"u{time}",
            "time": time,
            "root_id": source and (source["root_id"] or source["id"]),
        }
        posts.append(post | {"parent_id": source and source["id"]})
        expected.append(
            Event(post["root_id"] or post["id"], post["user"], time, source and source["user"], not source)
        )
    reposted = {post["root_id"] for post in posts}
    expected = [event for event in expected if event.cascade in reposted]
    rng.shuffle(posts)
    (tmp_path / "a.jsonl").write_text(lines(posts[::2]))
    rows = [
        posts[0].keys(),
        *([str("" if cell is None else cell) for cell in post.values()] for post in posts[1::2]),
    ]
    (tmp_path / "b.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    result = read(tmp_path)
    assert (result.events, result.counts) == (expected, (len(expected), 3000 - len(expected), 0))


@pytest.mark.parametrize("name", ["cascade_id", "root_id", "repost_id"])
def test_an_original_far_below_the_first_rows(read, name):
    rows = "".join(f"r{n},p,u{n},{n + 1},{'.' * 900}\n" for n in range(1300))
    result = read(f"id,{name},user,time,note\n{rows}p,{'' if name == 'repost_id' else 'p'},ann,0,\n")
    assert (result.events[0], result.counts) == (Event("p", "ann", 0, root=True), (1301, 0, 0))


def test_the_advice_for_a_table_of_parents_works(read):
    table = "id,user,time,parent_id\nd,dee,4,c\nc,cy,3,b\nb,bob,2,a\na,ann,1,\nx,eve,5,y\ny,fay,6,x\n"
    with pytest.raises(InputError, match="--columns cascade=parent_id,parent=parent_id"):
        read(table)
    found = brief(read(table, columns={"cascade": "parent_id", "parent": "parent_id"}))
    assert found[:4] == [("a", "ann", "root"), ("a", "bob", "ann"), ("a", "cy", "bob"), ("a", "dee", "cy")]
    assert len(found) == 6  # the two that name each other still end


def test_the_advice_for_a_single_cascade_works(read):
    with pytest.raises(InputError, match=r"--columns cascade=$"):
        read("user,time\nann,1\nbob,2\n")
    assert brief(read("user,time\nann,1\nbob,2\n", columns={"cascade": ""})) == [
        ("in", "ann", None),
        ("in", "bob", None),
    ]


def test_a_single_cascade_without_users_numbers_them(read):
    assert [event.user for event in read("magnitude,time\n9,0\n5,3\n").events] == ["in#1", "in#2"]
    with pytest.raises(InputError, match="line 4: time runs backwards"):
        read("magnitude,time\n9,0\n5,3\n7,0\n")


def test_an_own_id_is_refused_but_a_sparse_sample_is_not(read):
    rows = "".join(f"p{n},u{n},{n}\n" for n in range(25_000))
    with pytest.raises(InputError, match=r"'tweet_id' is each row's own id.*--columns cascade=COLUMN"):
        read("tweet_id,user,time\n" + rows)
    assert read("tweet_id,user,time\n" + rows + "p7,late,30000\n").counts == (25_001, 0, 0)
    few = rows[: rows.index("p50,")]
    assert read("tweet_id,user,time\n" + few, columns={"cascade": "tweet_id"}).counts == (50, 0, 0)
    assert read("retweeted_status_id,user,time\n" + few).counts == (50, 0, 0)


def test_retweet_id_is_the_original_or_the_row_by_its_values(read):
    rows = "t,r1,bob,2\nt,r2,cy,3\n"
    expected = [("t", "bob", None), ("t", "cy", None)]
    assert brief(read("tweet_id,retweet_id,user,time\n" + rows)) == expected
    assert brief(read("retweet_id,tweet_id,user,time\n" + rows)) == expected


@pytest.mark.parametrize("cascade", ["cascade", "cascade_id", "root_id", "post_id", "retweeted_status_id"])
def test_row_numbers_are_not_taken_for_post_ids(read, cascade):
    result = read(f"id,{cascade},user,time,parent\n1,1,7,1,\n2,1,2,2,7\n3,2,8,3,\n4,2,9,4,8\n")
    assert brief(result) == [("1", "7", None), ("1", "2", "7"), ("2", "8", None), ("2", "9", "8")]


def test_a_type_tells_roots_and_reposts_from_the_rest(read):
    rows = "p,ann,1,post\np,bob,2,Retweet\np,cy,3,reply\np,dee,4,like\n"
    result = read("post_id,user,time,type\n" + rows)
    assert (brief(result), result.counts) == ([("p", "ann", "root"), ("p", "bob", None)], (2, 2, 0))
    events = read("cascade,user,time,type\n" + rows)
    assert events.counts == (4, 0, 0) and "--columns type=type" in events.said
    assert read("cascade,user,time,type\n" + rows, columns={"type": "type"}).events == result.events
    assert read("post_id,user,time,type\np,ann,1,rumor\np,bob,2,rumor\n").counts == (2, 0, 0)


@pytest.mark.parametrize(("name", "values"), [("type", ["tweet"] * 3), ("retweet", "015")])
def test_a_column_that_only_sounds_like_a_type_is_ignored(read, name, values):
    rows = "".join(f"p,u{n},{n},{value}\n" for n, value in enumerate(values))
    assert read(f"post_id,user,time,{name}\n" + rows).counts == (3, 0, 0)


def test_a_parent_is_not_taken_for_the_originals_author(read):
    table = "root_id,user,time,retweeted_user\np,bob,1,ann\np,cy,2,bob\n"
    result = read(table)
    assert result.counts == (2, 0, 0) and result.said.endswith("--columns parent=retweeted_user")
    assert brief(read(table, columns={"parent": "retweeted_user"})) == [
        ("p", "bob", "ann"),
        ("p", "cy", "bob"),
    ]


def test_mac_line_ends_and_grouped_ids(read):
    table = 'id;user;time;retweeted_id;text\r1.366.327.349.867;ann;1;;"a\nb"\r2;bob;2;1366327349867;c\r'
    assert brief(read(table)) == [("1366327349867", "ann", "root"), ("1366327349867", "bob", None)]


def test_an_author_in_place_of_the_reposter_is_noticed(read):
    rows = "".join(f"p{n % 2},author{n % 2},{n}\n" for n in range(8))
    assert "may be the original's author" in read("post_id,user_id,time\n" + rows).said


def test_a_weibo_chain_names_a_known_earlier_reposter(read):
    posts = [
        ("1", "安", "hello", None),
        ("2", "波", "wow", "1"),
        ("3", "希", "yes//@波：wow", "1"),
        ("4", "丁", "//@希:yes//@波:wow", "1"),
        ("5", "伊", "//@gone:hm//@波:wow", "1"),
        ("6", "方", "//@安:hello", "1"),
        ("7", "高", "//@late:x", "1"),
        ("8", "late", "", "1"),
    ]
    objects = [
        {
            "_id": n,
            "mblogid": "Z",
            "created_at": f"2021-03-01 18:0{n}:00",
            "content": text,
            "retweet_id": root,
        }
        | {"user": {"_id": f"u{n}", "nick_name": name}}
        for n, name, text, root in posts
    ]
    events = read(lines(objects[::-1])).events
    assert [event.parent for event in events] == [None, None, "u2", "u3", None, None, None, None]
    assert (events[0].time, events[0].url) == (1614592860, "https://m.weibo.cn/detail/1")


@pytest.mark.parametrize("repost", [{"retweet_id": "p0"}, {"reblog": {"id": "p0"}}])
def test_a_key_that_only_late_reposts_have(read, repost):
    posts = [{"id": f"p{n}", "user_id": f"u{n}", "created_at": n, "text": "word " * 200} for n in range(1500)]
    result = read(
        lines([*posts, {"id": "r", "user_id": "bob", "created_at": 2000, "followers": 3, **repost}])
    )
    assert brief(result) == [("p0", "u0", "root"), ("p0", "bob", None)]
    assert (result.events[1].followers, result.counts) == (3, (2, 1499, 0))


@pytest.mark.parametrize(
    "data",
    [
        "cascade,user,time,parent,root,followers,platform_reposts\nc,ann,1,1.2E+18,maybe,many,lots\n",
        '{"cascade":"c","user":"ann","time":1,"parent":1.5,"root":"maybe","followers":-3,"name":7,"platform_reposts":[]}\n',
    ],
)
def test_a_bad_optional_value_costs_only_itself(read, data):
    result = read(data)
    assert (result.events, result.counts) == ([Event("c", "ann", 1)], (1, 0, 0))
    assert "followers must be a whole number" in result.said and result.said.endswith("were kept: 3")
    with pytest.raises(StreamcutError, match=r"line \d: "):
        read(data, strict=True)


def test_a_stream_joins_with_the_posts_before_it(read, tmp_path, monkeypatch):
    monkeypatch.setattr(by_row, "KEPT_POSTS", 3000)
    os.mkfifo(pipe := tmp_path / "pipe")
    rows = "".join(f"p{n},u{n},{n},{'p0' if n % 2 else ''},{'.' * 90}\n" for n in range(4000))
    writer = threading.Thread(target=pipe.write_text, args=["id,user,time,repost_id,note\n" + rows])
    writer.start()
    result = read(pipe, sort=False)
    writer.join()
    assert brief(result) == [("p0", "u0", "root"), *(("p0", f"u{n}", None) for n in range(1, 4000, 2))]
    assert result.counts == (2001, 1999, 0)


def test_a_table_of_users_in_a_folder_is_left_out(read, tmp_path):
    (tmp_path / "tweets.csv").write_text("tweetid,userid,tweet_time,retweet_tweetid\n2,bob,5,1\n")
    (tmp_path / "users.csv").write_text("userid,follower_count,created_at\nbob,5,1\n")
    result = read(tmp_path)
    assert brief(result) == [("1", "bob", None)] and "left out" in result.said and "users.csv" in result.said


def test_a_folder_of_unread_tables_says_what_they_lack(read, tmp_path):
    (tmp_path / "a.csv").write_text("root_id,user_id,when\np,bob,1\n")
    with pytest.raises(InputError, match="--columns time=COLUMN"):
        read(tmp_path)


def test_parquet_with_references_nanoseconds_and_floats(read, tmp_path):
    columns = {
        "id": ["2", "1"],
        "author_id": [8.0, 7.0],
        "created_at": pa.array([20_000_000_001, 10_000_000_000], pa.timestamp("ns", "Asia/Tokyo")),
        "referenced_tweets": [[{"type": "retweeted", "id": "1"}], None],
    }
    pyarrow.parquet.write_table(pa.table(columns), path := tmp_path / "t")
    assert read(path).events == [Event("1", "7", 10, root=True), Event("1", "8", 20)]
    pyarrow.parquet.write_table(
        pa.table({"cascade": ["c"], "user": [1366327349867446273.0], "time": [1]}), path
    )
    with pytest.raises(InputError, match=r"row 1: user .* has lost digits"):
        read(path)


def test_a_workbook_with_dates_and_other_sheets(read, tmp_path):
    book = Workbook()
    book.active.append(["About these data"])
    book.create_sheet("Users").append(["user_id", "followers"])
    sheet = book.create_sheet("Posts")
    for row in [["cascade", "user", "time"], ["c", 7, datetime(2013, 5, 9, 13, 48, 2)], [1.366e18, 8, 1]]:
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    result = read(path, timezone="+08:00")
    assert result.events == [Event("c", "7", 1368078482)]
    assert "left out: Sheet, Users" in result.said and "sheet Posts, row 3: cascade" in result.said
