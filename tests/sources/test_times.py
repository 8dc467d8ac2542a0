import pytest

from streamcut.errors import EventError, InputError
from streamcut.sources.options import Options
from streamcut.sources.tally import Tally
from streamcut.sources.values.times import Clock

pytestmark = pytest.mark.usefixtures("as_flags")

MOMENT = 1368107282  # 2013-05-09 13:48:02 UTC


def seconds(*column, said=None, **options):
    clock = Clock("in", Options.checked(**options), Tally(say=([] if said is None else said).append))
    clock.study(column)
    return clock.seconds(column[0])


@pytest.mark.parametrize(
    "text",
    [
        "1368107282",
        "1368107282000",
        "1368107282000000",
        "1368107282,0",
        "1 368 107 282",
        "1.368107282E+09",
        "2013-05-09T13:48:02Z",
        "2013-05-09 21:48:02+08:00",
        "2013-05-09 13:48:02 UTC",
        "2013-05-09 10:18:02 -0330",
        "2013/5/9 13:48:02",
        "20130509134802",
        "09.05.2013 13:48:02",
        "2013年5月9日 13时48分02秒",
        "2013/5/9 下午1:48:02",
        "Thu May 09 21:48:02 +0800 2013",
        "Thu, 09 May 2013 13:48:02 GMT",
        "Thu May 09 2013 21:48:02 GMT+0800 (China Standard Time)",
        "May 9th, 2013 at 1:48:02 PM",
        "09-May-13 13:48:02",
        "41403.575023",
    ],
)
def test_spellings_of_one_moment(text):
    assert seconds(text) == MOMENT


def test_midnight_and_noon():
    assert seconds("2013-05-09 12:00 PM") - seconds("2013-05-09 12:00 AM") == 12 * 3600
    assert seconds("20130509", "20130510") == seconds("2013-05-09")
    assert seconds("20130509", "17") == 20130509


def test_day_and_month_are_settled_by_the_column_or_the_user():
    assert seconds("09/05/2013 13:48:02", "13/05/2013 00:00") == MOMENT
    assert seconds("5/9/13 1:48:02 PM", "5/13/13 1:00 AM") == MOMENT
    assert seconds("05/09/2013 13:48:02", date_order="mdy") == MOMENT
    assert seconds("13/05/09 13:48:02", date_order="ymd") == MOMENT


@pytest.mark.parametrize(
    ("column", "flag"),
    [
        (["09/05/2013"], "--date-order"),
        (["13/05/09"], "--date-order"),
        (["09/05/2013", "13/05/2013", "05/13/2013"], "--date-order"),
        (["2013-05-09 13:48:02 CST"], "--timezone"),
        (["1,234"], "decimals or thousands"),
    ],
)
def test_an_ambiguous_time_stops_the_run(column, flag):
    with pytest.raises(InputError, match=flag):
        seconds(*column)


@pytest.mark.parametrize("text", ["13:48", "May 9", "May 2013", "2013-02-30", "nan", "inf", "9" * 5000, True])
def test_a_part_of_a_time_is_never_completed(text):
    with pytest.raises(EventError):
        seconds(text)


def test_the_zone_applies_only_to_dates_without_one():
    assert seconds("2013-05-09 15:48:02", timezone="Europe/Berlin") == MOMENT
    assert seconds("2013-05-09 21:48:02 CST", timezone="Asia/Shanghai") == MOMENT
    assert seconds("2013-05-09T13:48:02Z", timezone="Europe/Berlin") == MOMENT


def test_assumptions_are_said():
    said = []
    seconds("2013-05-09 13:48:02", said=said)
    seconds("2013-10-27 02:30:00", said=said, timezone="Europe/Berlin")
    assert "read as UTC" in said[0] and "clocks changed" in said[1]


def test_an_unknown_zone_is_refused_at_once():
    with pytest.raises(InputError, match="unknown time zone"):
        Options.checked(timezone="Mars/Olympus")
