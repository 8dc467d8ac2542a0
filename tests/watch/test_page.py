import re
from contextlib import contextmanager

import msgspec
import pytest
from playwright.sync_api import expect

from replay.mocks.bluesky import HOUR_US, START_US, Account, Act, Identity, Post, did, post_uri
from replay.mocks.jetstream import Fault, Jetstream
from replay.mocks.profiles import ProfileService
from streamcut import Event, InputError, Record
from streamcut.sources.ordering import Extent
from streamcut.watch.feeds import PlayedFeed
from tests.browsing import (
    PHONE,
    assert_labels_are_clear,
    browser_or_skip,
    dashes_of,
    downloaded,
    page_width,
    watched_tab,
)
from tests.watch.serving import Served, jetstream_feed

pytestmark = pytest.mark.browser

JOINED = 100_000
MARKUP = '<img src=x onerror="document.title=1">'


def story(cascade, posted=JOINED + 10, **post):
    """Ann posts, Bob reposts her, and Cy and Di repost Bob. Ed names nobody."""
    parents = {"bob": "ann", "cy": "bob", "di": "bob", "ed": None}
    reposts = [
        Event(cascade, user, JOINED + 60 * minute, parent, name=f"{user}.test")
        for minute, (user, parent) in enumerate(parents.items(), 1)
    ]
    return [Event(cascade, "ann", posted, root=True, **post), *reposts]


def burst(cascade, start, stop, parent="ann"):
    return [Event(cascade, f"u{number}", JOINED + 700, parent) for number in range(start, stop)]


@pytest.fixture(scope="module")
def browser():
    with browser_or_skip() as browser:
        yield browser


@pytest.fixture
def watch():
    with Served(joined_at=JOINED) as watch:
        yield watch


@pytest.fixture
def tab(browser):
    with watched_tab(browser) as tab:
        yield tab


@contextmanager
def saved_report(tab, folder):
    path = downloaded(tab, tab.locator("#save"), folder)
    with watched_tab(tab.context) as report:
        report.goto(path.as_uri())
        yield report


def test_a_tree_grows_with_its_links_told_apart_and_keeps_the_chosen_account(tab, watch):
    watch.send(*story("grows"))
    tab.goto(watch.url)
    expect(tab.locator("#counts")).to_contain_text("4 reposts: 3 observed, 1 inferred")
    expect(tab.locator("#plot .edge.observed")).to_have_count(3)
    expect(tab.locator("#missing")).to_be_hidden()
    expect(tab.locator("#drivers button")).to_have_text(
        [re.compile(r"bob\.test≈2[.\d]*2 observed, in Post by ann")]
    )
    tab.locator("#find-account").fill("ed")
    tab.locator("#find-account").press("Enter")
    assert dashes_of(tab.locator("#plot .traced path"))[0] is True
    watch.send(Event("grows", "flo", JOINED + 600, "ed"))
    expect(tab.locator("#plot .edge.observed")).to_have_count(4)
    expect(tab.locator("#account .name")).to_have_text("ed.test")
    expect(tab.locator("#figures")).to_contain_text(re.compile(r"accuracy\d+%.*Always the root\d+%.*β \d"))


def test_the_page_follows_the_fastest_until_the_reader_chooses_and_the_address_holds_the_choice(tab, watch):
    watch.send(*story("first", text="The first"), *story("second", text="The second"), *burst("first", 0, 20))
    tab.goto(watch.url)
    expect(tab.locator("#post")).to_contain_text("The first")
    watch.send(*burst("second", 0, 60))
    expect(tab.locator("#post")).to_contain_text("The second")
    tab.locator("#drivers button", has_text="in The first").click()
    expect(tab.locator("#counts")).to_contain_text("24 reposts")
    tab.get_by_text("Platform’s view", exact=True).click()
    assert tab.url.endswith("#cascade=first&account=bob&view=platform")
    tab.reload()
    expect(tab.locator("#plot .edge.platform")).to_have_count(24)
    expect(tab.locator("#account .name")).to_have_text("bob.test")
    expect(tab.locator("#follow")).not_to_be_checked()
    tab.go_back()
    expect(tab.locator("#plot .edge.platform")).to_have_count(0)
    tab.go_back()
    expect(tab.locator("#post")).to_contain_text("The second")
    expect(tab.locator("#follow")).to_be_checked()
    tab.goto(f"{watch.url}#cascade=none")
    expect(tab.locator("#gone")).to_be_visible()


def test_a_list_under_the_pointer_says_that_it_is_held_and_drivers_name_their_cascade(tab, watch):
    watch.send(*story("slow", text="Slow"), *story("quick", text="Quick"), *burst("slow", 0, 5))
    tab.goto(watch.url)
    titles = tab.locator("#cascades bdi")
    expect(titles).to_have_text(["Slow", "Quick"])
    expect(tab.locator("#fastest .hold")).to_be_hidden()
    tab.locator("#cascades").hover()
    watch.send(*burst("quick", 0, 50, parent="cy"))
    expect(tab.locator("#drivers button").first).to_contain_text(
        re.compile(r"^cy\.test.*stands out, in Quick")
    )
    expect(titles).to_have_text(["Slow", "Quick"])
    expect(tab.locator("#fastest .hold")).to_be_visible()
    tab.mouse.move(0, 0)
    expect(titles).to_have_text(["Quick", "Slow"])


def test_a_paused_page_saves_what_it_shows_with_the_same_figures(tab, watch, tmp_path):
    guessed = [Event("saved", f"v{number}", JOINED + 700 + number) for number in range(80)]
    watch.send(*story("saved", text="Worth keeping"), *burst("saved", 0, 30, parent="cy"), *guessed)
    tab.goto(watch.url)
    expect(tab.locator("#counts")).to_contain_text("114 reposts")
    tab.click("#pause")
    watch.send(*burst("saved", 30, 90, parent="cy"), *story("later"))
    watch.wait_for(lambda view: view["stats"]["records"] == 178)
    expect(tab.locator("#state")).to_contain_text("paused")
    estimates = re.findall(r"(?:Direct reposts|Downstream)≈[\d.]+", tab.locator("#account").text_content())
    assert len(estimates) == 2
    with saved_report(tab, tmp_path) as report:
        expect(report.locator("#post")).to_contain_text("Worth keeping")
        expect(report.locator("#overview")).to_contain_text(re.compile(r"Reposts114\s*Cascades1\s"))
        expect(report.locator("#account .name")).to_have_text(tab.locator("#account .name").inner_text())
        for estimate in estimates:
            expect(report.locator("#account")).to_contain_text(re.compile(re.escape(estimate) + r"(?![\d.])"))
        expect(report.locator("#spread")).to_have_text(tab.locator("#spread").inner_text())
    expect(tab.locator("#counts")).to_contain_text("114 reposts")
    tab.click("#pause")
    expect(tab.locator("#counts")).to_contain_text("174 reposts")


def test_the_hub_of_a_large_cascade_keeps_its_credit_on_both_pages(tab, watch, tmp_path):
    post, hub = Event("large", "ann", JOINED, root=True), Event("large", "hub", JOINED + 1, "ann")
    watch.send(post, hub, *burst("large", 0, 6000, parent="hub"), *burst("large", 6000, 11_999))
    watch.wait_for(lambda view: view["stats"]["records"] == 12_000)
    tab.goto(f"{watch.url}#cascade=large")
    expect(tab.locator("#undrawn")).to_contain_text("11,001 other accounts left out")
    expect(tab.locator("#plot .node")).to_have_count(1000)
    figures = re.compile("^hub.*Direct reposts6,000Downstream6,000")
    expect(tab.locator("#account")).to_contain_text(figures)
    with saved_report(tab, tmp_path) as report:
        expect(report.locator("#overview")).to_contain_text(
            re.compile(r"Reposts12,000.*Second-hand reposts50%", re.DOTALL)
        )
        expect(report.locator("#account")).to_contain_text(figures)


def test_a_sample_gets_the_cautions_of_the_report_and_nobody_is_named_without_evidence(tab, tmp_path):
    events = [Event("few", "ann", 0, root=True, platform_reposts=600)]
    events += [Event("few", f"u{number}", 60 * number) for number in range(1, 25)]
    with Served() as watch:
        watch.send(*(msgspec.structs.replace(event, coverage=0.04) for event in events))
        tab.goto(watch.url)
        expect(tab.locator("#counts")).to_contain_text("24 reposts")
        expect(tab.locator("#cascades .coverage")).to_have_text("4% sliver")
        expect(tab.locator("#missing")).to_contain_text("only a sliver")
        expect(tab.locator("#spread")).to_contain_text("no reposter stands out")
        expect(tab.locator("#drivers li, #carriers li")).to_have_count(0)
        cautions = tab.locator("#caution-details p").all_text_contents()
        assert len(cautions) == 2 and "24 (4%) of the 600" in cautions[1]
        with saved_report(tab, tmp_path) as report:
            expect(report.locator("#trust p, #cautions p")).to_have_text(cautions)


def test_a_cascade_says_if_it_was_joined_late_or_its_author_is_unknown(tab, watch):
    watch.send(*story("late", posted=JOINED - 3 * 3600))
    watch.send(*(Event("orphan", user, JOINED + 300 + time) for time, user in enumerate(["first", "second"])))
    tab.goto(f"{watch.url}#cascade=late")
    expect(tab.locator("#missing")).to_contain_text("Joined late: the post was 3 h old")
    expect(tab.locator("#plot")).to_contain_text("Time since the first repost")
    tab.locator("#plot").press("Home")
    expect(tab.locator("#account")).to_contain_text("Posted 1970-01-02 00:46 UTC")
    tab.locator("#cascades button", has_text="orphan").click()
    expect(tab.locator("#tree-title")).to_have_text("Author unknown")
    expect(tab.locator("#account")).to_contain_text(re.compile("^first.*Downstream≈0.*credits0"))


def test_a_repost_whose_parent_is_probably_unseen_is_drawn_so_and_credited_by_its_odds(tab, watch):
    for user, parent, probability, unseen in ("bob", "ann", 0.65, 0.35), ("cy", "bob", 0.25, 0.75):
        watch.put_on_board(Record("c", user, 5, 0, parent, "inferred", probability, (), (), unseen=unseen))
    tab.goto(f"{watch.url}#cascade=c&account=bob")
    expect(tab.locator("#missing")).to_contain_text("about 1.1 of 2 inferred reposts")
    expect(tab.locator("#plot .edge.unseen")).to_have_count(1)
    expect(tab.locator("#account")).to_contain_text(re.compile(r"^bob.*Direct reposts≈0\.25"))
    tab.locator("#plot").press("ArrowDown")
    expect(tab.locator("#account")).to_contain_text("someone not in the data75%")


def test_users_text_stays_text_and_fits_a_phone(tab, watch):
    watch.send(*story("odd", name=f"\u202e{MARKUP}", text=MARKUP + "w" * 900, url="javascript:alert(1)"))
    tab.set_viewport_size(PHONE)
    tab.goto(watch.url)
    expect(tab.locator("#tree-title")).to_have_text(f"Posted by \\u202e{MARKUP}")
    expect(tab.locator("#post")).to_contain_text(MARKUP)
    assert tab.locator("img, a").count() == 0
    assert page_width(tab) == PHONE["width"]
    assert_labels_are_clear(tab.locator("#plot"))
    tab.locator("#drivers button").click()
    expect(tab.locator("#account")).to_be_in_viewport(ratio=0.9)


def test_a_recording_shows_its_progress_and_changes_speed(tab):
    events = [Event("c", f"u{hour}", 3600 * hour, root=not hour) for hour in range(500)]
    with Served(PlayedFeed([events], "test", 25, extent=lambda: Extent(500, 0, 3600 * 499))) as watch:
        tab.goto(watch.url)
        expect(tab.locator("#position")).to_contain_text(re.compile(r"\d of 500 events.*1970-01-21 19:00"))
        expect(tab.locator("#speed")).to_have_value("25")
        tab.get_by_label("Speed").select_option("flat out")
        expect(tab.locator("#position")).to_contain_text("100% played: 500 of 500")
        expect(tab.locator("#state")).to_have_text("ended")


def test_the_page_says_why_the_input_ended_and_marks_old_figures_until_streamcut_is_back(tab):
    with Served() as first:
        first.send(*story("before", text="Before"))
        tab.goto(first.url)
        first.fail(InputError("the pipe broke"))
        expect(tab.locator("#warnings")).to_have_text("The input has ended with an error: the pipe broke.")
        expect(tab.locator("#counts")).to_contain_text("4 reposts")
        tab.route("**/report?*", lambda route: route.fulfill(status=500, body="no luck"))
        tab.click("#save")
        expect(tab.locator("#failure")).to_have_text("The report was not saved: no luck.")
        tab.click("#pause")
    expect(tab.locator("#state")).to_contain_text("trying again")
    expect(tab.locator("#stale")).to_contain_text("out of date")
    expect(tab.locator("#figures")).to_contain_text("Events a second–")
    with Served(port=first.port) as second:
        second.send(*story("after", text="After"))
        expect(tab.locator("#post")).to_contain_text("After")
        expect(tab.locator("#state")).to_have_text("live")
        expect(tab.locator("#model .alarm:visible")).to_have_count(0)


def test_the_page_shows_connecting_reconnecting_and_a_gap(tab):
    post = post_uri(did("ann"), START_US)
    before, lost, after = (Act(START_US + hours * HOUR_US, did(hours), post) for hours in (0, 1, 40))
    with Jetstream(2, [Fault("busy")] * 1000) as server, Served(jetstream_feed(server)) as watch:
        server.publish([before, lost])
        tab.goto(watch.url)
        expect(tab.locator("#source")).to_contain_text(server.host)
        expect(tab.locator("#state")).to_have_text("connecting")
        server.faults = type(server.faults)([Fault("drop", 1), *[Fault("busy")] * 1000])
        expect(tab.locator("#state")).to_have_text("reconnecting")
        expect(tab.locator("#figures")).to_contain_text("Lag–")
        server.forget()
        server.publish([after])
        server.faults.clear()
        expect(tab.locator("#warnings")).to_contain_text("could not fill 144,000 s (40.0 hours)")
        expect(tab.locator("#state")).to_have_text("live")
        expect(tab.locator("#counts")).to_contain_text("2 reposts")


def test_deleted_and_private_handles_leave_the_page_even_while_it_is_paused(tab, tmp_path):
    ann, bob, shy, fan = map(did, ["ann", "bob", "shy", "fan"])
    post = post_uri(ann, START_US)
    with Jetstream(1) as server, ProfileService() as service:
        service.profiles = {user: {"handle": f"{user[-3:]}.test"} for user in (ann, bob, shy, fan)}
        service.profiles[shy]["labels"] = [{"val": "!no-unauthenticated"}]
        service.refusals.append((429, {}))  # so the private account's repost comes before its profile
        chain = [(bob, None), (shy, bob), (fan, shy)]
        server.publish([Identity(START_US, shy, "shy.test")])
        server.publish(Act(START_US + n * HOUR_US, user, post, via) for n, (user, via) in enumerate(chain, 1))
        with Served(jetstream_feed(server, profiles=service.url)) as watch:
            tab.goto(watch.url)
            body = tab.locator("body")
            tab.locator("#find-account").fill(".test")
            expect(tab.locator("#carriers button")).to_have_text(["ann.test", "bob.test", "fan.test"])
            expect(body).not_to_contain_text("shy.test")
            tab.click("#pause")
            server.publish([Account(START_US + 4 * HOUR_US, bob), Post(START_US + 4 * HOUR_US, post, None)])
            expect(body).not_to_contain_text("bob.test")
            expect(tab.locator("#counts")).to_contain_text("3 reposts")
            with saved_report(tab, tmp_path) as report:
                report.locator("#find-account").fill(".test")
                expect(report.locator("#carriers button")).to_have_text(["ann.test", "fan.test"])
                expect(report.locator("main")).not_to_contain_text(re.compile(r"bob\.test|shy\.test"))
