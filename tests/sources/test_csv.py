import pytest

from streamcut.errors import InputError
from streamcut.events import Event

pytestmark = pytest.mark.usefixtures("as_flags")

HEADER = "cascade,user,time,parent,root,followers\n"
ROWS = "c1,ann,1368078370,,true,1096\nc1,bob,1368078431.5,ann,false,\n"
EVENTS = [Event("c1", "ann", 1368078370, root=True, followers=1096), Event("c1", "bob", 1368078431.5, "ann")]


@pytest.mark.parametrize(
    "table",
    [
        HEADER + ROWS,
        HEADER + ROWS.rstrip(),
        (HEADER + ROWS).replace("\n", "\r\n"),
        (HEADER + ROWS).replace("\n", "\r"),
        (HEADER + ROWS).replace(",", "\t"),
        (HEADER + ROWS).replace(",", " | "),
        (HEADER + ROWS).replace("\n", ",\n"),
        "sep=;\n" + (HEADER + ROWS).replace(",", ";").replace(".5", ",5").replace("1096", "1.096"),
        "Reposts, by user\nExported 2013-05-09\n\n" + HEADER + ",,,,,\n\n" + ROWS + "  \n",
        " Cascade ID ,USER_ID,Created At,Parent User,Is Root,Followers Count\n" + ROWS,
        HEADER + ROWS.replace("1096\n", "1096\n\ufeff" + HEADER),
        HEADER + '"c1", "ann" ,"1,368,078,370",NULL,TRUE,"1,096"\nc1,="bob",1368078431500,ann\n',
        "notes," + HEADER + '"two\nlines, ""quoted""",' + ROWS.replace("\nc1", '\na 5" nail,c1'),
    ],
)
def test_a_table_as_people_save_it(read, table):
    result = read(table)
    assert (result.events, result.counts) == (EVENTS, (2, 0, 0))


def test_columns_by_name_or_by_position(read):
    named = {"cascade": "Story", "user": "who", "time": "when"}
    assert read("story,who,when,parent,root,followers\n" + ROWS, columns=named).events == EVENTS
    numbered = {field: str(at) for at, field in enumerate(HEADER.strip().split(","), 1)}
    assert read(ROWS, columns=numbered).events == EVENTS
    assert read(HEADER + ROWS, columns={"parent": ""}).events[1].parent is None


def test_date_and_clock_in_two_columns(read):
    assert read("cascade,user,date,time\nc,u,2013-05-09,05:48:02\n").events[0].time == 1368078482


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("cascade,who,time\nc,u,1\n", {}, "line 1: user is missing .* --columns user=COLUMN"),
        ("cascade,uid,user_id,time\nc,u,v,1\n", {}, "both 'uid' .* and 'user_id' .* could be the user"),
        (HEADER + ROWS, {"columns": {"parent": "source"}}, "parent is missing"),
        (ROWS, {}, "no known format"),
        (HEADER, {}, "no usable line"),
        (HEADER + "1.23E+18,ann,1\n", {}, "line 2: cascade '1.23E.18' .* lost digits; import"),
        (HEADER + "c,ann,1.37E+09\n", {}, "time 1.37E.09 has lost digits"),
        (HEADER + "c,ann,01/02/2024\n", {}, "line 2: .* --date-order dmy or mdy"),
    ],
)
def test_what_cannot_be_read_names_the_way_out(read, table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        (HEADER + "1234567890123450000,a,1\n2234567890123450000,b,2\n", "look rounded"),
        ("cascade,key,user,time,parent_id\nc,1,ann,1,\nc,2,bob,2,1\n", "match column 'key'"),
        ("cascade,time,user\nc,1,12345\nc,2,23456\nc,3,34", "may be cut short"),
    ],
)
def test_a_doubt_is_said(read, table, doubt):
    assert doubt in read(table).said


def test_ids_that_passed_through_floats_match_again(read):
    events = read("cascade,user,time,parent\n1e5,501,1,\n1e5,007,2,501.0\n").events
    assert events == [Event("1e5", "501", 1), Event("1e5", "007", 2, "501")]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [('c1,"cy,5\n', "never closed"), ("c1,cy,5,ann,false,1,extra\n", "7 cells"), ("c1,cy,soon\n", "'soon'")],
)
def test_a_bad_row_spoils_no_other(read, bad, cause):
    result = read(HEADER + bad + ROWS)
    assert (result.events, result.rejects) == (EVENTS, bad.encode())
    assert "line 2: " in result.said and cause in result.said


@pytest.mark.parametrize("cut", ["c,cy", "c,cy,13680"])
def test_a_last_line_cut_short_is_rejected(read, cut):
    result = read("cascade,user,time\nc,ann,1368078370\n" + cut)
    assert result.counts == (1, 0, 1) and "line 3: cut short" in result.said


def test_a_whole_last_line_needs_no_newline(read):
    assert read("cascade,user,time\nc,ann,1368078370.5\nc,cy,1368078482").counts == (2, 0, 0)


def test_quoted_lines_across_blocks(read):
    rows = "".join(f'c,u{n},{n},"{"text " * 9}\n{"more " * 9}"\n' for n in range(3000))
    result = read("cascade,user,time,text\n" + rows + "c,bad,\n")
    assert [event.time for event in result.events] == list(range(3000))
    assert "line 6002: time is missing" in result.said
