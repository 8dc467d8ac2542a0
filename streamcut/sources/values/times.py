"""Times as people and programs spell them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from streamcut.errors import EventError, InputError, option
from streamcut.events import to_seconds
from streamcut.sources.options import DateOrder, Options, find_zone
from streamcut.sources.tally import Tally, quoted

_MAX_LENGTH = 100
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|\d{8}T\d{4}")
_NUMBER = re.compile(r"[+-]?\d+(?:[.,](?P<decimals>\d+))?(?:[eE]\+?(?P<exponent>\d{1,2}))?")
_GROUPED = re.compile(r"(\d{1,3}([,. '’])\d{3}(?:\2\d{3})+)(?:(?!\2)[.,](\d+))?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?")
_NUMERIC_DATE = re.compile(r"(\d{4}|\d\d?) ?([-/.]) ?(\d\d?) ?\2 ?(\d{4}|\d\d?)\.?")
_CLOCK = re.compile(
    r"(?:T|at |(?P<chinese>[上下]午) ?)?(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? ?(?:(?P<half>[AaPp])\.?[Mm]\b\.?)? ?"
    r"(?:(?P<offset>(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)\b(?: UTC)?|(?P<zone>Z|[A-Z]{1,4}T|UTC|MSK)\b)?"
)
_CHINESE = str.maketrans("年月日时分秒", "-- :: ")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099


class Clock:
    """Reads the times of one file as Unix seconds. `zone` is the one that its format prescribes."""

    def __init__(self, name: str, options: Options, tally: Tally, zone: tzinfo | None = None) -> None:
        self._name = name
        self._tally = tally
        self._zone = find_zone(options.timezone) if options.timezone else zone
        self._zone_given = bool(options.timezone)
        self._order = options.date_order
        self._compact = False
        self._counts_days = False

    @property
    def reads_unix_time(self) -> bool:
        """Tell whether a number is Unix time here, and not a date without marks or a count of days."""
        return not (self._compact or self._counts_days)

    def study(self, values: Iterable[object], are_dates: bool = False) -> None:
        """Settle, from the first times of a column, what a single one leaves open.

        With `are_dates`, whole numbers in the range of a spreadsheet's dates are days, and not seconds.
        """
        texts = [_tidy(str(value)) for value in values if isinstance(value, str | int | float)]
        texts = [text for text in dict.fromkeys(texts) if len(text) <= _MAX_LENGTH and re.search(r"\d", text)]
        self._compact = bool(texts) and all(map(_COMPACT.fullmatch, texts))
        numbers = list(filter(_NUMBER.fullmatch, texts))
        if are_dates and numbers and all(re.fullmatch(r"[3-7]\d\.\d{3}", number) for number in numbers):
            raise InputError(
                f"{self._name}: the point in the time {numbers[0]} may mark thousands; save it as a date"
            )
        days = sum(map(_could_count_days, numbers))
        if numbers and (days == len(numbers) or (are_dates and 2 * days > len(numbers))):
            is_among_dates = len(numbers) < len(texts)
            self._counts_days = are_dates or is_among_dates or max(map(len, numbers)) > len("41403.125")
            reading = "a spreadsheet's days since 1899-12-30" if self._counts_days else "seconds, not as days"
            self._note(
                "days", f"times like {numbers[0]} are read as {reading}; saving them as dates settles it"
            )
        orders = {_evident_order(_CLOCK.sub("", text).strip(" ,")) for text in texts if not _ISO.match(text)}
        if self._order is None and len(orders := orders - {None}) == 1:
            self._order = orders.pop()

    def seconds(self, value: object) -> int | float:
        if not isinstance(value, str):
            if self.reads_unix_time or not isinstance(value, int | float):
                return to_seconds(value)
            value = str(value)
        if len(value) == 10 and value.isdecimal() and not self._counts_days:  # the usual case
            return int(value)
        if not (text := _tidy(value)):
            raise EventError("time is missing")
        try:
            if len(text) > _MAX_LENGTH:
                raise ValueError
            moment = self._parse(text)
            if not isinstance(moment, datetime):
                return to_seconds(moment)
            return to_seconds(moment if moment.tzinfo else self._in_zone(moment))
        except (EventError, InputError):
            raise
        except (ValueError, OverflowError):
            raise EventError(f"time is neither Unix time nor a whole date: {quoted(value)}") from None

    def _parse(self, text: str) -> datetime | int | float:
        if _ISO.match(text):
            with suppress(ValueError):
                return datetime.fromisoformat(text)
        if (self._compact or len(text) == 14) and (compact := _COMPACT.fullmatch(text)):
            year, month, day, hour, minute, second = map(int, compact.groups("0"))
            return datetime(year, month, day, hour, minute, second)
        if text.isdecimal() and not self._counts_days:
            return int(text)
        if (number := _read_number(text)) is None:
            return self._spelled(text)
        if not self._counts_days:
            return number
        if not 0 < number < _SPREADSHEET_DAYS[1]:
            raise ValueError
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))

    def _spelled(self, text: str) -> datetime:
        text = re.sub(r" ?\([A-Za-z ]+\)$|\[[\w/]+\]$|(?<=\d)分$", "", text).translate(_CHINESE)
        clock = _CLOCK.search(text)
        day = self._day((f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text).strip(" ,"))
        if clock is None:
            return datetime.combine(day, time())
        hour = int(clock["hour"])
        if half := clock["half"] or clock["chinese"]:
            hour = hour % 12 + 12 * (half in ("p", "P", "下午") or hour > 12)
        microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
        of_day = time(hour, int(clock["minute"]), int(clock["second"] or 0), microsecond)
        return datetime.combine(day, of_day, self._stated_zone(clock["offset"] or clock["zone"]))

    def _day(self, text: str) -> date:
        if not (numeric := _NUMERIC_DATE.fullmatch(text)):
            return _named_day(text)
        first, _, middle, last = numeric.groups()
        order = "ymd" if len(first) == 4 else self._order or _evident_order(text)
        if order is None and (len(last) < 4 or int(first) != int(middle)):
            raise InputError(
                f"the date {quoted(text)} can be read in more than one way; settle it with "
                f"{option('date_order', 'dmy')}{' or mdy' if len(last) == 4 else ', mdy or ymd'}"
            )
        if len(first) < 4:
            self._order = order
        parts = dict(zip(order or "dmy", (first, middle, last), strict=True))
        year = int(parts["y"])
        if len(parts["y"]) < 4:
            year += 2000 if year < 69 else 1900
        return date(year, int(parts["m"]), int(parts["d"]))

    def _stated_zone(self, name: str | None) -> tzinfo | None:
        if name is None:
            return None
        if name in ("Z", "UTC", "GMT") or not name.isalpha():
            try:
                return find_zone(name)
            except InputError:
                raise ValueError from None
        if not self._zone_given:
            raise InputError(
                f"a zone's short name, here {name}, can be ambiguous; give it with {option('timezone')}"
            )
        return None

    def _in_zone(self, moment: datetime) -> datetime:
        if self._zone is None:
            self._zone = UTC
            self._note(
                "zone", f"dates name no time zone and are read as UTC; {option('timezone')} gives another"
            )
        moment = moment.replace(tzinfo=self._zone)
        if self._zone_given and moment.utcoffset() != moment.replace(fold=1).utcoffset():
            self._note("fold", f"the clocks changed at about {moment:%F %R}; the offset before that is used")
        return moment

    def _note(self, topic: str, message: str) -> None:
        self._tally.note(topic, f"{self._name}: {message}")


def _tidy(text: str) -> str:
    return (text if text.isascii() else unicodedata.normalize("NFKC", text)).strip()


def _could_count_days(number: str) -> bool:
    low, high = _SPREADSHEET_DAYS
    return bool(re.fullmatch(r"\d{5}([.,]\d+)?", number)) and low <= int(number[:5]) < high


def _read_number(text: str) -> int | float | None:
    """Read a number with a decimal comma, an exponent or grouped digits.

    >>> _read_number("1368078482,5"), _read_number("1.368.078.482"), _read_number("1.368078482e9")
    (1368078482.5, 1368078482, 1368078482.0)
    """
    if grouped := _GROUPED.fullmatch(text):
        whole = grouped[1].replace(grouped[2], "")
        return float(f"{whole}.{grouped[3]}") if grouped[3] else int(whole)
    if not (number := _NUMBER.fullmatch(text)):
        return None
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"the comma in the time {text} may mark decimals or thousands; save it without one")
    if number["exponent"] and len(number["decimals"] or "") < min(int(number["exponent"]), 6):
        raise EventError(
            f"time {text} has lost digits in a spreadsheet; format the column as a number and save it again"
        )
    return float(text.replace(",", "."))


def _evident_order(text: str) -> DateOrder | None:
    """Tell the order of a date that ends in its year, where only one is possible or customary."""
    if not (numeric := _NUMERIC_DATE.fullmatch(text)) or len(numeric[1]) == 4:
        return None
    first, mark, middle, last = numeric.groups()
    if 12 < int(middle) <= 31 and int(first) <= 12:
        return "mdy"
    day_first = mark == "." or (12 < int(first) <= 31 and int(middle) <= 12)
    return "dmy" if day_first and len(last) == 4 else None


@lru_cache(maxsize=4096)
def _named_day(text: str) -> date:
    """Read a date with a month's name, refusing one that leaves out its year, month or day."""
    from dateutil.parser import parse

    if not re.search(r"[A-Za-z]{3}", text) or not re.fullmatch(r"[A-Za-z0-9 ,./-]+", text):
        raise ValueError
    try:
        one, other = (parse(text, default=datetime(n, n, n), ignoretz=True, dayfirst=True) for n in (4, 8))
    except (ArithmeticError, TypeError):
        raise ValueError from None
    if one != other or one.time() != time():
        raise ValueError
    return one.date()
