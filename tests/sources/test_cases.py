"""Files as the field's tools write them, against their right events, however they were saved again."""

import csv
import gzip
import io
import json
import random
import shutil
from pathlib import Path

import msgspec
import pandas
import polars
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
from openpyxl import Workbook

from streamcut.errors import InputError
from streamcut.events import Event

pytestmark = pytest.mark.usefixtures("as_flags")

FOLDER = Path(__file__).parent / "cases"
CASES = sorted(
    path for path in FOLDER.iterdir() if ".expected" not in path.name and path.suffix not in (".md", ".flags")
)
# These are about how a file is written, which saving it again would undo.
ODDLY_WRITTEN = ("cut_character", "numbered_columns", "r_row_names", "single_quoted")
TABLES = [path for path in CASES if path.suffix == ".csv" and path.stem not in ODDLY_WRITTEN]
OBJECTS = [
    FOLDER / name
    for name in (
        *("bsky_feed.json", "mastodon.json", "weibospider.jsonl", "parent_post_ids.jsonl"),
        *("atproto_python_feed.json", "telethon_messages.json"),
    )
]
REFUSALS = {
    "hoaxy": "no column names the original",
    "fourcat": "no column names the original",
    "telegram_desktop": "no column names the original",
    "weibo_shifted_header": "the header may not fit the rows",
}
# What real exports have besides, chosen to resemble the names that matter.
OTHERS = """account_created_at quoted_status_id quoted_user_id quoted_created_at quoted_followers_count
    reply_to_user_id reply_to_screen_name in_reply_to_tweet_id conversation_id place_type place_url media_type
    retweet_source retweet_favorite_count retweet_friends_count retweet_location source lang profile_url
    user_timestamp_utc user_time_zone user_friends_count author.pinned_tweet_id __twarc.retrieved_at"""


def by_name(paths):
    return pytest.mark.parametrize("case", paths, ids=lambda path: path.stem)


def options_of(case):
    """Return the flags that a case is read with, as keyword arguments."""
    words = path.read_text().split() if (path := case.with_suffix(".flags")).exists() else []
    options = {flag[2:]: value for flag, value in zip(words[::2], [*words[1::2], True], strict=False)}
    if "columns" in options:
        options["columns"] = dict(pair.split("=") for pair in options["columns"].split(","))
    return options


def check(read, case, path):
    lines = (FOLDER / f"{case.stem}.expected.jsonl").read_bytes().splitlines()
    if not lines:
        with pytest.raises(InputError, match=REFUSALS[case.stem]):
            read(path)
        return
    result, expected = (
        read(path, **options_of(case)),
        [msgspec.json.decode(line, type=Event) for line in lines],
    )
    assert (len(result.events), result.counts[2]) == (len(expected), 0)
    # A cascade that starts with ? may have any name, as long as no other has it.
    names = {one.cascade: right.cascade for one, right in zip(result.events, expected, strict=True)}
    names = {name: right if right.startswith("?") else name for name, right in names.items()}
    assert len(set(names.values())) == len(names)
    assert [
        Event(names[one.cascade], *msgspec.structs.astuple(one)[1:6]) for one in result.events
    ] == expected


def rows_of(case):
    rows = list(csv.reader(io.StringIO(case.read_text("utf-8-sig"), newline="")))
    rows = rows[rows[0][0] == "" :]  # NodeXL has a title above its header
    return [row + [""] * (len(rows[0]) - len(row)) for row in rows]


def objects_of(case):
    text = case.read_text()
    found = json.loads(text) if case.suffix == ".json" else list(map(json.loads, text.splitlines()))
    return found["feed"] if isinstance(found, dict) else found


def save(path, rows, separator=",", encoding="utf-8"):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return path


def typed(case, folder):
    options = pyarrow.csv.ParseOptions(newlines_in_values=True)
    return pyarrow.csv.read_csv(save(folder / "plain.csv", rows_of(case)), parse_options=options)


def flat(found, prefix=""):
    nested = {key: flat(value, f"{prefix}{key}.") for key, value in found.items() if isinstance(value, dict)}
    plain = {prefix + key: value for key, value in found.items() if key not in nested}
    return plain | {name: value for inner in nested.values() for name, value in inner.items()}


@by_name(CASES)
def test_a_case_as_it_is(read, case):
    check(read, case, case)


@by_name(TABLES)
@pytest.mark.parametrize(
    ("separator", "encoding", "respell"),
    [
        (";", "utf-16", str.upper),
        ("\t", "gb18030", str.title),
        ("|", "utf-8-sig", lambda name: name.replace("_", " ")),
    ],
)
def test_saved_otherwise_and_beside_60_other_columns(read, tmp_path, case, separator, encoding, respell):
    header, *rows = rows_of(case)
    others = [*OTHERS.split(), *(f"extra_{number}" for number in range(60 - len(OTHERS.split())))]
    rng = random.Random(separator)
    rows = [row + [str(rng.randrange(10**18)) for _ in others] for row in rows]
    order = rng.sample(range(len(rows[0])), len(rows[0]))
    table = [[row[at] for at in order] for row in [list(map(respell, header + others)), *rows]]
    check(read, case, save(tmp_path / case.name, table, separator, encoding))


@by_name(TABLES)
def test_as_json_lines_without_empty_keys(read, tmp_path, case):
    header, *rows = rows_of(case)
    objects = [{key: cell for key, cell in zip(header, row, strict=True) if cell} for row in rows]
    (path := tmp_path / f"{case.stem}.jsonl").write_text("".join(json.dumps(one) + "\n" for one in objects))
    check(read, case, path)


@by_name(TABLES)
def test_as_parquet_with_typed_columns(read, tmp_path, case):
    table = typed(case, tmp_path)
    pyarrow.parquet.write_table(table, path := tmp_path / f"{case.stem}.parquet", row_group_size=2)
    check(read, case, path)
    (packed := tmp_path / f"{case.stem}.parquet.gz").write_bytes(gzip.compress(path.read_bytes()))
    check(read, case, packed)


@by_name([case for case in TABLES if case.stem != "one_cascade"])  # which is named after its file
@pytest.mark.parametrize("library", [pa, pandas, polars], ids=lambda library: library.__name__)
def test_as_a_data_frame(read, tmp_path, case, library):
    table = typed(case, tmp_path)
    exact = {pa.int64(): pandas.Int64Dtype()}.get
    check(
        read,
        case,
        {pa: table, pandas: table.to_pandas(types_mapper=exact), polars: polars.from_arrow(table)}[library],
    )


@by_name(TABLES)
def test_as_a_workbook_below_a_title(read, tmp_path, case):
    book = Workbook()
    for row in [["Posts, by time"], [], *rows_of(case)]:
        book.active.append(
            [int(cell) if cell.isdecimal() and len(cell) < 15 else cell or None for cell in row]
        )
    book.save(path := tmp_path / f"{case.stem}.xlsx")
    check(read, case, path)


@by_name(OBJECTS)
def test_nested_objects_flattened_wrapped_and_as_parquet(read, tmp_path, case):
    objects = objects_of(case)
    names = list(dict.fromkeys(name for one in objects for name in flat(one)))
    check(
        read,
        case,
        save(tmp_path / "flat.csv", [names, *([flat(one).get(n) for n in names] for one in objects)]),
    )
    check(read, case, json.dumps({"feed": objects, "cursor": "next"}, indent=1))
    pyarrow.parquet.write_table(pa.Table.from_struct_array(pa.array(objects)), tmp_path / "nested")
    check(read, case, tmp_path / "nested")


@by_name([path for path in [*TABLES, *OBJECTS] if path.stem not in (*REFUSALS, "one_cascade")])
def test_the_stated_columns_can_be_given_back(read, case):
    first = read(case)
    stated = first.told.split(" with ")[1].split(": ")[0].removesuffix(", in Beijing time")
    assert read(case, columns=dict(pair.split("=") for pair in stated.split(","))).events == first.events


@pytest.mark.parametrize("write", [json.dumps, repr])
def test_objects_inside_cells(read, tmp_path, write):
    case = FOLDER / "mastodon.json"
    rows = [
        [write(value) if isinstance(value, dict) else value for value in one.values()]
        for one in objects_of(case)
    ]
    path = save(tmp_path / "frame.csv", [list(objects_of(case)[0]), *rows])
    check(read, case, path)
    references = write([{"type": "retweeted", "id": "1"}])
    rows = [["id", "author_id", "created_at", "referenced_tweets"], [1, 7, 1, ""], [2, 8, 2, references]]
    result = read(save(path, [*rows, [3, 9, 3, references[:-4]]]))
    assert result.events == [Event("1", "7", 1, root=True), Event("1", "8", 2)]
    assert "line 4: a cell holds an object that is damaged" in result.said


def test_a_handle_is_preferred_to_a_display_name(read):
    assert read("cascade,user,time,name,screen_name\nc,1,1,Ann Other,ann\n").events[0].name == "ann"


def test_the_line_says_how_a_table_was_understood(read):
    assert read(FOLDER / "toolkit_repost_id.csv").told.endswith(
        "toolkit_repost_id.csv as a table from the Coordination Network Toolkit with cascade=repost_id,"
        "user=user_id,time=timestamp,id=message_id,name=username,text=message: "
        "5 reposts in 2 cascades, 1 root"
    )


@pytest.mark.parametrize(
    "name", ["io_archive.csv", "twarc1_json2csv.csv", "flat_retweets.csv", "academictwitter"]
)
def test_a_root_gets_its_handle_text_and_link(read, name):
    root, _, repost, *_ = read(FOLDER / name).events
    assert (root.name, root.url) == ("acct108", "https://x.com/i/status/1366304700625846274")
    assert root.text.startswith("made-up words")
    assert (repost.name, repost.text, repost.url) == ("acct102", None, None)


def test_naming_the_other_columns_does_not_make_an_own_id_the_cascade(read):
    with pytest.raises(InputError, match="'tweet_id' is each row's own id"):
        read(FOLDER / "hoaxy.csv", columns={"user": "to_user_id", "time": "tweet_created_at"})
    assert "own id" in read(FOLDER / "hoaxy.csv", columns={"cascade": "tweet_id"}).said


def test_academictwitter_from_its_zip(read, tmp_path):
    check(
        read,
        FOLDER / "academictwitter",
        [shutil.make_archive(tmp_path / "a", "zip", FOLDER / "academictwitter")],
    )


@pytest.mark.parametrize("name", ["one_cascade.csv", "forest_cascades.txt"])
def test_files_of_one_name_keep_their_cascades_apart(read, tmp_path, name):
    for folder in ("a", "b"):
        (tmp_path / folder).mkdir()
        shutil.copy(FOLDER / name, tmp_path / folder)
    one, both = ({event.cascade for event in read(path).events} for path in (FOLDER / name, tmp_path))
    assert len(both) == 2 * len(one)
