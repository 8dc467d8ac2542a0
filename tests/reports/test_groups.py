import random

import pandas as pd
import pytest

from streamcut.errors import InputError
from streamcut.reports import measure
from streamcut.reports.groups import MEASURES
from tests.reports.samples import inferred, observed, story

pytestmark = pytest.mark.filterwarnings("ignore:Fewer than|The groups’ sizes overlap little")


def grown(name, size, parent_of):
    return [observed(str(n), str(parent_of(n)), n, name) for n in range(1, size)]


def compare(sizes, parent_of):
    """Grow cascades of these sizes for each group, and return the groups' rows."""
    records, groups = [], {}
    for group, group_sizes in sizes.items():
        for number, size in enumerate(group_sizes):
            groups[f"{group}{number}"] = group
            records += grown(f"{group}{number}", size, parent_of[group])
    return measure(records, "group", groups=groups).to_pylist()


def star(node):
    return 0


def chain(node):
    return node - 1


def test_means_raw_and_at_equal_size_worked_by_hand():
    chains, stars = compare(
        {"chains": [3, 3, 3, 5], "stars": [3, 5, 5, 5, 9]}, {"chains": chain, "stars": star}
    )
    assert [chains[name] for name in ("group", "cascades", "depth", "breadth")] == ["chains", 4, 2.5, 1]
    assert [stars[name] for name in ("cascades", "cascades_matched", "depth", "breadth")] == [5, 4, 1, 4.4]
    # Sizes 3 and 5 count once each, and size 9 has no match.
    assert (chains["depth_matched"], stars["breadth_matched"]) == (3, 3)
    assert (chains["depth_low"], stars["depth_low"], stars["depth_high"]) == (2, 1, 1)


@pytest.mark.parametrize("shape", ["star", "chain", "random"])
def test_groups_that_differ_only_in_size_do_not_differ_once_matched(shape):
    chance = random.Random(0)
    parent_of = {"star": star, "chain": chain, "random": chance.randrange}[shape]
    sizes = {
        group: [5 + int(chance.triangular(0, 120, mode)) for _ in range(120)]
        for group, mode in (("large", 120), ("small", 0))
    }
    large, small = compare(sizes, dict.fromkeys(sizes, parent_of))
    grows = "breadth" if shape == "star" else "depth"
    assert large[f"{grows}_low"] > small[f"{grows}_high"]
    for name in (f"{raw}_matched" for raw in MEASURES):
        assert large[name] == pytest.approx(small[name], rel=0.05 if shape == "random" else 0.002)
        assert large[f"{name}_low"] <= small[f"{name}_high"] and small[f"{name}_low"] <= large[f"{name}_high"]


def test_sizes_that_do_not_overlap_are_said_not_to():
    with pytest.warns(UserWarning, match=r"do not overlap \(a: 3 to 50; b: 52 to 60 accounts\)"):
        rows = compare({"a": [3, 50], "b": [52, 60]}, {"a": star, "b": star})
    assert [(row["depth"], row["depth_matched"], row["virality_matched_low"]) for row in rows] == [
        (1, None, None)
    ] * 2


def test_the_interval_holds_the_true_mean_about_nine_times_in_ten():
    chance = random.Random(1)
    sizes = {f"g{number}": [chance.randint(2, 10) for _ in range(30)] for number in range(60)}
    rows = compare(sizes, dict.fromkeys(sizes, chain))
    assert 48 <= sum(row["depth_low"] <= 5 <= row["depth_high"] for row in rows) <= 59


def test_inferred_parents_widen_the_interval_and_bring_a_warning():
    cascade = [observed("a", "root"), inferred("b", {"root": 0.5, "a": 0.5}, 1)]
    records = [record | {"cascade": str(number)} for number in range(24) for record in cascade]
    with pytest.warns(UserWarning, match=r"rests on inferred parents \(50%.*shrinks"):
        row, _ = measure(records, "group", groups={number: number % 2 for number in range(24)}).to_pylist()
    assert row["depth_low"] < 1.35 < row["depth"] < 1.65 < row["depth_high"]  # all the cascades are alike


def groups_from(content, folder):
    (folder / "groups.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return measure(story(), groups=folder / "groups.csv")["group"].to_pylist()


@pytest.mark.parametrize(
    "content",
    [
        "cascade,group\nbig,谣言\nsmall,no",
        "\ufeffGroup ; Cascade\r\n谣言;big\r\n\r\nno;small\r\n;\r\n",
        'My labels\n\n"","cascade","group"\n"1","big","谣言"\n"2","small","no"\n"3","big","谣言"\n',
        "cascade\tgroup\nbig\t谣言\nsmall\tno\nother\tNA\n".encode("utf-16"),
    ],
)
def test_a_groups_file_reads_the_same_however_it_was_saved(content, tmp_path):
    assert groups_from(content, tmp_path) == ["谣言", "no"]


def test_groups_may_be_a_frame_a_series_or_parquet(tmp_path):
    frame = pd.DataFrame({"cascade": ["small", "big"], "group": [0, 1]})
    frame.to_parquet(tmp_path / "groups.parquet")
    for groups in frame, frame.set_index("cascade")["group"], tmp_path / "groups.parquet":
        assert measure(story(), groups=groups)["group"].to_pylist() == ["1", "0"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("big,a\nsmall,b\n", "named cascade and one named group, but found 'big,a'"),
        ("cascade,group\n", "no row gives"),
        ("cascade,group\nbig,a\nbig,b\n", "line 3: the cascade 'big' is in two groups"),
        ("cascade,group\nbig\n", "line 2: expected 2 cells, found 1"),
        ("cascade,group\nbig,a,b\n", "line 2: expected 2 cells, found 3"),
        ('cascade,group\nbig,"a\nsmall,b\n', "line 2: a quote is not closed"),
        ("cascade,group\n,a\n", "line 2: the cascade is missing"),
        ("cascade,group\n1.36633E+18,a\n", "has lost digits"),
        ("cascade,group\nother,a\n", "name no cascade of the input"),
    ],
)
def test_a_bad_groups_file_is_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        groups_from(content, tmp_path)


def test_a_group_that_is_typed_in_two_ways(tmp_path):
    assert groups_from("cascade,group\nbig,caf\u00e9\nsmall,cafe\u0301", tmp_path) == ["café", "café"]
    with pytest.warns(UserWarning, match=r"'News\.' and 'news' are spelled differently"):
        groups_from("cascade,group\nbig,news\nsmall,News.", tmp_path)


def test_cascades_that_are_in_only_one_of_the_two_are_counted(tmp_path):
    with pytest.warns(UserWarning) as caught:
        assert groups_from("cascade,group\nbig,a\nother,b\n", tmp_path) == ["a", None]
    said = " ".join(str(warning.message) for warning in caught)
    assert "No group is given for 1 of 2 cascades" in said and "such as 'other'" in said
