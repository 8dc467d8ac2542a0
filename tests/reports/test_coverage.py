import html
import re
import warnings

import pytest

from streamcut.errors import InputError
from streamcut.reports import measure, render_report
from streamcut.reports.answers import Question, table_of
from tests.reports.samples import forest, inferred, observed, story

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SAMPLE = [inferred("a", {"root": 0.5}, 1, unseen=0.5), inferred("b", {"a": 0.2, "root": 0.1}, 2, unseen=0.7)]


def statement(records, **options):
    """Return the warning that `measure` gives, after checking that the page says the same."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        measure(records, **options)
    if not caught:
        return None
    page = html.unescape(re.sub("</?b>", "", render_report(records, **options).decode()))
    (said,) = (str(warning.message) for warning in caught)
    assert said in " ".join(page.split())
    return said


def post(count, cascade="big", user="ann"):
    return {"cascade": cascade, "user": user, "time": 900, "root": True, "platform_reposts": count}


def test_a_parent_who_is_not_in_the_data_is_nobody_who_is():
    records = [record | {"cascade": str(number)} for number in range(300) for record in SAMPLE]
    users = {row["user"]: row for row in measure(records, "user").to_pylist()}
    assert [users[user]["direct"] / 300 for user in ("root", "a")] == pytest.approx([0.6, 0.2], abs=0.01)
    assert users["root"]["downstream"] == 600
    # a is at depth 1.5; b at 2.5 below a, 1 below the root and 2 otherwise.
    depth_of_b = 0.2 * 2.5 + 0.1 * 1 + 0.7 * 2
    cascades = measure(records).to_pydict()
    assert sum(cascades["mean_depth"]) / 300 == pytest.approx((1.5 + depth_of_b) / 2, abs=0.02)
    assert set(cascades["unseen"]) == {1.2}


def test_a_sampled_tree_marks_the_edges_that_pass_through_a_missing_account():
    records = [inferred("a", {"root": 0.0}, unseen=1.0)]
    edge = ["parent", "source", "probability", "unseen"]
    best, sampled = ([to_row(records, tree)[name] for name in edge] for tree in ("best", "sampled"))
    assert (best, sampled) == (["root", "inferred", 0, 1], ["root", "assumed", 1, 1])


def to_row(records, tree):
    return table_of(forest(records), Question("adopter", tree=tree), print).to_pylist()[1]


def test_whole_data_needs_no_warning():
    assert statement(story(), coverage=1, joined_at=0, events=[post(5)]) is None


def test_a_stated_sample():
    text = statement(SAMPLE, coverage=0.025)
    assert text.startswith("The input is a sample, with a coverage of 2.5% of all reposts.")
    assert "reach" in text and "Depth is too low" in text and "60% of the inferred parents are not in" in text


def test_records_show_that_they_are_of_a_sample():
    assert statement(SAMPLE).startswith("The records show that reposts are missing from this cascade.")


def test_a_late_join_is_stated_with_the_cascades_that_it_touches():
    records = SAMPLE + story()
    assert statement(records).startswith("The records show that reposts are missing from 1 of 3 cascades")
    assert "60% of the inferred parents in those cascades" in statement(records)
    text = statement(records, joined_at=960, events=[post(4)])
    assert "from 2 of 3 cascades, which began before the recording did, at 1970-01-01 00:16 UTC" in text


def test_the_platforms_count_reveals_a_sample():
    text = statement(story(), events=[post(40)])
    assert "The input holds 4 (10%) of the 40 reposts that the platform counts" in text
    assert text.endswith("too high. Infer them again from the events.") and "--coverage" not in text
    assert "Infer" not in statement([observed("a", "ann", cascade="big")], events=[post(40)])


@pytest.mark.parametrize("pseudonyms", [False, True])
def test_posts_with_no_repost_in_the_data_count_too(pseudonyms):
    options = {"events": [post(2), post(96, "quiet")], "pseudonyms": pseudonyms}
    assert "The input holds 4 (4%) of the 100 reposts" in statement(story(), **options)
    assert b"1 post with no repost in the records" in render_report(story(), **options)


def test_a_coverage_that_the_records_did_not_allow_for():
    assert statement(story(), coverage=0.25).endswith("Infer them again from the events.")


@pytest.mark.parametrize("coverage", [0, 10, float("nan")])
def test_a_coverage_is_a_share(coverage):
    with pytest.raises(InputError, match="coverage"):
        render_report(story(), coverage=coverage)


def test_each_cascade_has_its_own_coverage():
    events = [post(40), post(1, "small", "zoe")]
    assert measure(story(), events=events)["coverage"].to_pylist() == [0.1, 1]
    assert measure(story(), "adopter", events=events)["coverage"].to_pylist() == [0.1] * 5 + [1] * 3
    assert measure(story(), events=events, coverage=0.5)["coverage"].to_pylist() == [0.5, 0.5]
    assert measure(story(), events=events[:1])["coverage"].to_pylist() == [0.1, None]
    assert statement(story(), events=events).startswith(
        "Reposts are missing from 1 of 2 cascades. In 1 of them"
    )
