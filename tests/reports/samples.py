"""Small records for the tests of reports and their commands."""

import json
from itertools import pairwise

from streamcut.pipeline.stored_records import RecordReader
from streamcut.reports.building import forest_of

HOSTILE = [
    "</script><img src=x onerror=document.title='owned'>",
    "=1+1",
    "微博用户",
    "bell\x07nul\x00esc\x1b[2J",
    'line\nbreak, "quoted" & <!--',
]


def observed(user, parent, time=0, cascade="c"):
    return {
        "cascade": cascade,
        "user": user,
        "time": time,
        "window": 0,
        "parent": parent,
        "source": "observed",
        "probability": 1.0,
        "alternatives": [],
        "exposures": [],
    }


def origin(user, time=0, cascade="c"):
    return observed(user, None, time, cascade) | {"source": "origin"}


def inferred(user, chances, time=0, cascade="c", **more):
    (parent, probability), *others = chances.items()
    return observed(user, parent, time, cascade) | {
        "source": "inferred",
        "probability": probability,
        "alternatives": [{"parent": other, "probability": chance} for other, chance in others],
        **more,
    }


def story():
    """Two interleaved cascades. In "big", bob is a spreader whom the platform would not credit."""
    return [
        observed("bob", "ann", 1000, "big"),
        observed("yan", "zoe", 1030, "small"),
        observed("cy", "bob", 1060, "big"),
        observed("bob", "yan", 1090, "small"),
        observed("dee", "bob", 1600, "big"),
        inferred("eve", {"cy": 0.75, "ann": 0.25}, 5000, "big", exposures=["dee"]),
    ]


def hostile():
    """A chain of awkward ids, in a cascade with an awkward id."""
    return [
        inferred(user, {parent: 1.0}, time, HOSTILE[0], exposures=[parent])
        for time, (parent, user) in enumerate(pairwise(HOSTILE))
    ]


TEXTS = {
    "chinese": "今天的地震消息是假的，请不要转发 🙏",
    "arabic": "هذا الخبر غير صحيح، لا تنشروه!",
    "markup": "<b>bold</b> &amp; </script><img src=x onerror=document.title='owned'> {{ 7 * 7 }}",
}
HANDLES = {"901": "小明的微博", "902": "ليلى", "903": "👩‍🔬 lab", "904": HOSTILE[0], "905": "=1+1"}


def posts():
    """Events of three chains, by a Chinese, an Arabic and a hostile author. Only two links are usable."""
    urls = ['https://example.org/p/1?a=1&b="2"', "HTTP://example.org/ع", "javascript:document.title='owned'"]
    chains = [["901", "903", "904", "905", "906"], ["902", "903", "901", "906"], ["904", "905", "902"]]
    events = []
    for (cascade, text), url, chain in zip(TEXTS.items(), urls, chains, strict=True):
        events.append(
            {"cascade": cascade, "user": chain[0], "time": 1000, "root": True, "text": text, "url": url}
        )
        for step, (parent, user) in enumerate(pairwise(chain), 1):
            events.append({"cascade": cascade, "user": user, "time": 1000 + 60 * step, "parent": parent})
    return sorted(({"name": HANDLES.get(e["user"])} | e for e in events), key=lambda event: event["time"])


def records_of(events):
    return [observed(e["user"], e["parent"], e["time"], e["cascade"]) for e in events if "parent" in e]


def forest(records):
    return forest_of(RecordReader([]).read(list(records)))


def as_lines(records):
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def save(records, folder, name="records.jsonl"):
    path = folder / name
    path.write_text(as_lines(records), encoding="utf-8")
    return path
