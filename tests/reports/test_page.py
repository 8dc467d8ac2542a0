import html
import random
import re
import secrets
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from streamcut.reports import measure, page, render_report, selection, write_report
from streamcut.reports.text import figure
from tests.browsing import (
    PHONE,
    assert_labels_are_clear,
    browser_or_skip,
    dashes_of,
    downloaded,
    page_width,
    watched_tab,
)
from tests.reports.samples import (
    HANDLES,
    HOSTILE,
    TEXTS,
    hostile,
    inferred,
    observed,
    origin,
    posts,
    records_of,
    story,
)

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture(scope="module")
def browser():
    with browser_or_skip() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Write a report and open it."""

    def show(records, address="", **options):
        write_report(records, path := tmp_path / "report.html", **options)
        tab.goto(path.as_uri() + address)
        expect(tab.locator("#account .name")).to_be_visible()
        return tab

    with watched_tab(browser) as tab:
        yield show


def crowd(cascades, size):
    """Stars whose ids do not compress, each smaller than the one before."""
    return [
        observed(secrets.token_hex(12), "root", time, f"c{number}")
        for number in range(cascades)
        for time in range(size - number)
    ]


def test_the_overview_and_the_tree(show):
    tab = show(story(), title="A rumour", note="Made up.")
    expect(tab).to_have_title("A rumour")
    expect(tab.locator("#shares")).to_contain_text(re.compile(r"83% observed\s+\(5\)\s+17% inferred"))
    expect(tab.locator("#trust")).to_contain_text(re.compile(r"75% of\s+its best guesses"))
    expect(tab.locator("#plot .edge.observed")).to_have_count(3)
    expect(tab.locator("#plot .edge.inferred")).to_have_count(1)
    guessed, seen = (tab.locator(f"#plot .edge.{kind}").first for kind in ("inferred", "observed"))
    assert float(guessed.get_attribute("stroke-opacity")) < float(seen.get_attribute("stroke-opacity"))

    tab.get_by_label("Stretch early hours").uncheck()
    dots = tab.locator("#plot .node:not(.root)").all()
    bob, cy, dee, eve = sorted(float(dot.get_attribute("cx")) for dot in dots)
    assert [(x - bob) / (eve - bob) for x in (cy, dee)] == pytest.approx([60 / 4000, 600 / 4000], abs=2e-4)

    tab.locator("#plot .node.inferred").click(force=True)
    expect(tab.locator("#account .name")).to_have_text("eve")
    expect(tab.locator("#account .odds")).to_have_text(["cy75%", "ann root25%"])
    expect(tab.locator("#account")).to_contain_text("Exposuresdee")

    tab.get_by_text("Platform’s view", exact=True).click()
    expect(tab.locator("#plot .edge.platform")).to_have_count(4)


def test_the_keyboard_reaches_everything(show):
    tab = show(story())
    for _ in range(14):
        if tab.evaluate("document.activeElement.id") != "plot":
            tab.keyboard.press("Tab")
    for key, name in [("ArrowRight", "cy"), ("ArrowDown", "dee"), ("Home", "ann"), ("ArrowRight", "bob")]:
        tab.keyboard.press(key)
        expect(tab.locator("#account .name")).to_have_text(name)
    tab.keyboard.press("Enter")
    expect(tab.locator("#plot .node")).to_have_count(4)
    tab.keyboard.press("Escape")
    expect(tab.locator("#plot .node")).to_have_count(5)

    tab.locator("#spreaders").get_by_role("button", name="yan").press("Enter")
    expect(tab.locator("#cascade-name")).to_have_text("small")
    expect(tab.locator("#account .name")).to_have_text("yan")
    expect(tab.locator("#tree-title")).to_be_focused()


def test_tables_sort_filter_and_page(show):
    tab = show(crowd(12, 20) + story() + [origin("alone", cascade="lone")])
    table = tab.locator("#cascades")
    names = table.locator("tbody th")
    expect(names).to_have_text([f"c{number}" for number in range(10)])
    table.get_by_role("button", name="Next").click()
    expect(names).to_have_text(["c10", "c11", "big", "small", "lone"])
    table.get_by_role("button", name="lone", exact=True).click()
    expect(tab.locator("#plot .node")).to_have_count(1)
    table.get_by_role("button", name="Mean depth").click()
    expect(names.first).to_have_text("big")
    table.get_by_role("button", name="Mean depth").click()
    expect(names.first).to_have_text("lone")
    table.get_by_role("searchbox").fill("ZOE")
    expect(names).to_have_text(["small"])
    expect(tab.locator("#spreaders tbody th").first).to_have_text("bob")


def test_ids_stay_text_and_fit_a_phone(show):
    tab = show(
        [*hostile(), observed("w" * 512, "root", cascade="w" * 512)], title=HOSTILE[0], note=HOSTILE[0]
    )
    tab.set_viewport_size({"width": 360, "height": 700})
    expect(tab.locator("h1")).to_have_text(HOSTILE[0])
    expect(tab.locator("#cascade-name")).to_have_text(HOSTILE[0])
    spelled_out = r"bell\u0007nul\u0000esc\u001b[2J"
    for name in HOSTILE[1], HOSTILE[2], spelled_out:
        tab.locator("#plot").press("ArrowRight")
        expect(tab.locator("#account .name")).to_have_text(name)
    expect(tab.locator("img")).to_have_count(0)
    assert page_width(tab) == 360
    tab.get_by_label("Next cascade").click()
    expect(tab.locator("#cascade-name")).to_have_text("w" * 512)
    assert page_width(tab) == 360


def test_a_page_that_is_short_of_room_says_what_it_left_out(show, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MAX_BYTES", 275_000)
    monkeypatch.setattr(selection, "MAX_CASCADES", 60)
    tab = show(crowd(70, 200), cascades=["c69"])
    assert (tmp_path / "report.html").stat().st_size < 275_000
    expect(tab.locator("#plot .node")).to_have_count(132)  # the one asked for is whole
    expect(tab.locator("#left-out")).to_contain_text("leaves out the smallest 9 of 70")
    expect(tab.locator("#left-out")).to_contain_text(f"only the {selection.OUTLINE} accounts")
    expect(tab.locator("#left-out")).to_contain_text("no room to draw")
    for name, note in [("c19", "Only the 30 of 182 accounts"), ("c59", "no room for this tree")]:
        tab.locator("#cascades").get_by_role("searchbox").fill(name)
        tab.locator("#cascades").get_by_role("button", name=name).click()
        expect(tab.locator("#tree-note")).to_contain_text(re.compile(f"{note}.*again with --cascade"))


def test_a_tree_that_is_drawn_to_the_limit_gets_no_advice_that_would_change_nothing(show):
    tab = show([observed(str(n + 1), str(n), n) for n in range(selection.MAX_DRAWN + 99)], cascades=["c"])
    expect(tab.locator("#tree-note")).to_contain_text("Only the 5,000 of 5,100")
    expect(tab.locator("main")).not_to_contain_text("--cascade")


def test_no_records_make_a_page_that_says_so(tmp_path):
    write_report([], tmp_path / "report.html")
    assert "no reposts in these records" in (tmp_path / "report.html").read_text(encoding="utf-8")


def left_edges(element):
    """Return where the browser puts the first and the last character of an element's text."""
    return element.evaluate(
        """({firstChild: text}) => [0, text.length - 1].map((at) => {
            const range = new Range();
            range.setStart(text, at);
            range.setEnd(text, at + 1);
            return range.getBoundingClientRect().left;
        })"""
    )


def test_handles_and_posts_show_in_any_script_and_markup_stays_text(show):
    tab = show(records_of(posts()), events=posts())
    text, link = tab.locator("#post p").first, tab.locator("#post a")
    expect(text).to_have_text(TEXTS["chinese"])
    expect(tab.locator("#post bdi")).to_have_text(HANDLES["901"])
    expect(link).to_have_attribute("href", 'https://example.org/p/1?a=1&b="2"')
    expect(tab.locator("#carriers button")).to_have_text([HANDLES[user] for user in ("903", "904", "905")])
    labels = [HANDLES["903"], HANDLES["901"], re.compile("^</script>.*….*'>$"), "=1+1", "906"]
    expect(tab.locator("#plot .label")).to_have_text(labels)
    expect(tab.locator("#account .id")).to_have_text("id 903")

    tab.get_by_label("Next cascade").click()
    expect(text).to_have_text(TEXTS["arabic"])
    first, last = left_edges(text)
    assert last < first  # the closing "!" stands on the left

    tab.get_by_label("Next cascade").click()
    expect(text).to_have_text(TEXTS["markup"])
    expect(link).to_have_count(0)
    expect(tab.locator("img, #post b, #cascades b")).to_have_count(0)
    expect(tab).to_have_title(page.DEFAULT_TITLE)
    tab.set_viewport_size({"width": 360, "height": 700})
    assert page_width(tab) == 360


def test_search_finds_handles_text_links_and_ids(show):
    tab = show(records_of(posts()), events=posts())
    searches = {
        "#cascades": {
            "地震": "chinese",
            "🙏": "chinese",
            "الخبر": "arabic",
            "@ليلى": "arabic",
            "<B>": "markup",
        }
        | {"example.org/p/1": "chinese", "904": "markup"},
        "#spreader-table": {"@小明": HANDLES["901"], "ＬＡＢ": HANDLES["903"], "902": HANDLES["902"]},
    }
    for table, found in searches.items():
        for typed, name in found.items():
            tab.locator(table).get_by_role("searchbox").fill(typed)
            expect(tab.locator(f"{table} tbody th button")).to_have_text([name])
    tab.locator("#find-account").fill("@小明")
    expect(tab.locator("#carriers button")).to_have_text([HANDLES["901"]])


def test_search_finds_an_account_that_spread_nothing(show):
    events = [
        *posts(),
        {"cascade": "arabic", "user": "907", "time": 2000, "parent": "902", "name": "Quiet_One"},
    ]
    tab = show(records_of(events), events=events, cascades=["markup"])
    tab.locator("#spreaders").get_by_role("searchbox").fill("@quiet")
    expect(tab.locator("#sightings-title")).to_have_text("Quiet_One appears in 1 cascade of this page")
    tab.locator("#sightings tbody button").click()
    expect(tab.locator("#cascade-name")).to_have_text("arabic")
    expect(tab.locator("#account .name")).to_have_text("Quiet_One")


def test_a_page_with_pseudonyms_holds_no_id_handle_text_or_link(show):
    tab = show(records_of(posts()), events=posts(), pseudonyms=True, cascades=["arabic"])
    expect(tab.locator("#cascade-name")).to_have_text("cascade-2")
    expect(tab.locator("#post")).to_be_hidden()
    held = tab.evaluate(
        """async () => {
            const bytes = (tree) => new Blob([Uint8Array.from(atob(tree), (char) => char.charCodeAt(0))]);
            const unpack = (tree) =>
                new Response(bytes(tree).stream().pipeThrough(new DecompressionStream("deflate"))).text();
            const trees = document.getElementById("trees").textContent.split(",");
            return [document.getElementById("tables").textContent, ...await Promise.all(trees.map(unpack))];
        }"""
    )
    assert len(held) == 4 and all("account-" in part for part in held)
    everything = "".join(held) + tab.locator("main").inner_text()
    for secret in [
        *TEXTS,
        *(f'"{user}"' for user in HANDLES),
        "小明",
        "ليلى",
        "地震",
        "example.org",
        "owned",
    ]:
        assert secret not in everything


def test_a_sample_is_stated_and_its_missing_parents_are_shown(show):
    records = [inferred(f"u{n}", {"root": 0.1}, n + 1, unseen=0.9) for n in range(20)]
    tab = show(records, coverage=0.1)
    expect(tab.locator("#coverage")).to_contain_text(re.compile("coverage of 10%.*Depth is too low.*90% of"))
    expect(tab.locator("#cascade-figures")).to_contain_text("Parents not in the data≈18")
    tab.locator("#find-account").fill("u7")
    tab.locator("#carriers button").click()
    expect(tab.locator("#account .odds")).to_have_text(["root root10%", "someone not in the data90%"])
    tab.get_by_text("A plausible tree", exact=True).click()
    expect(tab.locator("#unseen-key")).to_be_visible()
    assert tab.locator("#plot .edge.unseen").count() >= 10


def test_an_account_is_found_in_all_its_cascades_a_page_at_a_time(show):
    records = [
        observed(user, parent, time, f"c{number}")
        for number in range(43)
        for time, (user, parent) in enumerate([("busy", f"op{number}"), ("idle", "busy"), ("idle2", "busy")])
    ]
    tab = show(records)
    found = tab.locator("#sightings")
    for name in "busy", "idle":  # a listed spreader, and an account that spread nothing
        tab.locator("#spreaders").get_by_role("searchbox").fill(name)
        expect(found).to_contain_text(f"{name} appears in 43 cascades")
        seen = found.locator("tbody th").all_inner_texts()
        while (more := found.get_by_role("button", name="Next")).is_enabled():
            more.click()
            seen += found.locator("tbody th").all_inner_texts()
        assert sorted(seen) == sorted(f"c{number}" for number in range(43))


def test_a_post_is_found_by_any_of_its_links(show):
    links = {
        "1790000000000000001": "https://twitter.com/i/web/status/1790000000000000001",
        "179000000000000000": None,
        "at://did:plc:ann/app.bsky.feed.post/3kabc": None,
    }
    events = [
        {"cascade": id, "user": "ann", "time": 0, "root": True, "url": url} for id, url in links.items()
    ]
    tab = show([observed("bob", "ann", 1, id) for id in links], events=events)
    for typed, found in {
        "x.com/Ann_B/status/1790000000000000001": ["1790000000000000001"],
        "https://mobile.twitter.com/ann/status/179000000000000000/photo/1?s=20": ["179000000000000000"],
        "https://bsky.app/profile/ann.test/post/3kabc": ["at://did:plc:ann/app.bsky.feed.post/3kabc"],
        "x.com/ann/status/179": [],
    }.items():
        tab.locator("#cascades").get_by_role("searchbox").fill(typed)
        expect(tab.locator("#cascades tbody th button")).to_have_text(found)


def test_the_trees_search_puts_the_exact_match_first_and_enter_opens_it(show):
    longer = [f"account-12{digit}" for digit in range(8)]
    records = [observed(user, "ann", 1) for user in [*longer, "account-12"]]
    tab = show(records + [observed(f"fan{n}", user, 2) for n, user in enumerate(longer)])
    tab.locator("#find-account").fill("account-12")
    expect(tab.locator("#carriers button")).to_have_text(["account-12", *longer[:4]])
    expect(tab.locator("#carriers-note")).to_have_text("and 4 more")
    tab.locator("#find-account").press("Enter")
    expect(tab.locator("#account .name")).to_have_text("account-12")


def test_on_a_phone_what_was_chosen_scrolls_into_view_and_the_focus_stays_visible(show):
    tab = show(story())
    tab.set_viewport_size(PHONE)
    tab.get_by_role("button", name="Open this branch").evaluate("(button) => button.scrollIntoView()")
    expect(tab.locator("#plot")).not_to_be_in_viewport()
    tab.get_by_role("button", name="Open this branch").click()
    expect(tab.locator("#plot")).to_be_in_viewport(ratio=0.99)
    tab.locator("#spreaders").get_by_role("button", name="yan").click()
    expect(tab.locator("#account .name")).to_have_text("yan")
    expect(tab.locator("#account")).to_be_in_viewport(ratio=0.99)

    headers = tab.locator("#cascades thead button")
    headers.last.focus()
    for _ in range(headers.count() - 1):
        tab.keyboard.press("Shift+Tab")
        assert tab.evaluate(
            """() => {
                const {left, top, height} = document.activeElement.getBoundingClientRect();
                return document.elementFromPoint(left + 2, top + height / 2) === document.activeElement;
            }"""
        )
    expect(headers.first).to_be_focused()


def guesses(cascades, size, seed=0):
    """Cascades with uneven odds, in each of which "hub" has many reposts and "ann" is the author."""
    chance, records = random.Random(seed), []
    for number in range(cascades):
        records.append(observed("hub", "ann", 1, f"c{number}"))
        for n in range(size + number):
            odds = chance.uniform(0.6, 0.9)
            records.append(inferred(f"u{n}", {"hub": odds, "ann": 0.97 - odds}, n + 2, f"c{number}"))
    return records


def as_shown(row, name):
    value, low, high = (figure(row[name + part]) for part in ("", "_low", "_high"))
    return value if low == value == high else f"{value} {low}–{high}"


def test_every_figure_has_the_digits_that_measure_prints(show):
    records = guesses(10, 40)
    tab = show(records, "#cascade=c3&account=hub")
    names = "depth", "mean_depth", "breadth", "virality"
    shown = [row.locator("td").all_text_contents()[2:6] for row in tab.locator("#cascades tbody tr").all()]
    assert shown == [[as_shown(row, name) for name in names] for row in measure(records).to_pylist()]
    hub = next(row for row in measure(records, "user").to_pylist() if row["user"] == "hub")
    expect(tab.locator("#spreader-table tbody tr").first.locator("td")).to_contain_text(
        [
            "stands out",
            *(as_shown(hub, name) for name in ("carried", "downstream", "direct")),
            figure(hub["h_index"]),
        ]
    )
    for row in measure(records, "adopter", cascades=["c3"]).to_pylist()[1:6]:
        tab.goto(re.sub("account=.*", f"account={row['user']}", tab.url))
        expected = f"Direct reposts≈{as_shown(row, 'direct')}Downstream≈{as_shown(row, 'downstream')}The"
        expect(tab.locator("#account")).to_contain_text(expected)


def test_the_address_holds_the_cascade_the_account_and_the_view(show):
    tab = show(story())

    def expect_to_show(cascade, account, view):
        expect(tab.locator("#cascade-name")).to_have_text(cascade)
        expect(tab.locator("#account .name")).to_have_text(account)
        expect(tab.locator("#view :checked")).to_have_value(view)

    tab.get_by_label("Next cascade").click()
    expect_to_show("small", "yan", "best")
    tab.locator("#account").get_by_role("button", name="zoe").click()
    tab.get_by_text("Platform’s view", exact=True).click()
    tab.get_by_role("link", name="Method").click()
    assert tab.url.endswith("#cascade=small&account=zoe&view=platform")
    tab.reload()
    expect_to_show("small", "zoe", "platform")
    for earlier in ("small", "zoe", "best"), ("small", "yan", "best"), ("big", "bob", "best"):
        tab.go_back()
        expect_to_show(*earlier)
    tab.goto(f"{tab.url}#cascade=elsewhere")
    expect(tab.locator("#not-found")).to_be_visible()


def test_the_arrows_follow_the_order_of_the_table(show):
    tab = show(crowd(12, 20))
    tab.locator("#cascades").get_by_role("button", name="Cascade", exact=True).click()
    for name in "c1", "c10", "c11", "c2":
        tab.get_by_label("Next cascade").click()
        expect(tab.locator("#cascade-name")).to_have_text(name)
    expect(tab.locator("#cascade-place")).to_have_text("5 of 12")
    tab.locator("#cascades").get_by_role("searchbox").fill("c1")
    tab.get_by_label("Next cascade").click()
    expect(tab.locator("#cascade-place")).to_have_text("1 of 3")


def test_labels_keep_clear_of_each_other_with_long_ids_and_on_a_phone(show):
    ids = [f"did:plc:{'W' * 30}{number}" for number in range(18)]
    tab = show([observed(user, ids[number // 3], 3**number) for number, user in enumerate(ids[1:])])
    for size in {"width": 1280, "height": 800}, PHONE:
        tab.set_viewport_size(size)
        for key in "Home", "ArrowRight", "ArrowDown", "ArrowRight":
            tab.locator("#plot").press(key)
            assert_labels_are_clear(tab.locator("#plot"))
    labels = tab.locator("#plot .label").all_text_contents()
    assert len(set(labels)) == len(labels) > 3
    assert page_width(tab) == PHONE["width"]


def test_the_way_up_from_the_chosen_account_keeps_a_guess_dashed(show):
    tab = show(story(), "#cascade=big&account=eve")
    assert dashes_of(tab.locator("#plot .traced path")) == [True, False, False]  # from cy, bob and ann
    expect(tab.locator("#plot path")).to_have_count(4)  # and no other line lies over them


def test_only_those_with_evidence_are_named_and_slivers_are_told_from_whole_cascades(show):
    weak = [observed("maybe", "ann", 1, "weak")]
    weak += [inferred(f"v{n}", {"ann": 0.9, "maybe": 0.1}, n + 2, "weak") for n in range(39)]
    counts = {"c0": 51, "weak": 1000}
    events = [
        {"cascade": id, "user": "ann", "time": 0, "root": True, "platform_reposts": n}
        for id, n in counts.items()
    ]
    tab = show(guesses(1, 50) + weak, events=events)
    expect(tab.locator("#cascades .coverage")).to_have_text(["whole", "4% sliver"])
    expect(tab.locator("#completeness")).to_contain_text(re.compile(r"50% whole.*50% slivers", re.DOTALL))
    expect(tab.locator("#spreader-table tbody th")).to_have_text(["hub", "ann"])
    expect(tab.locator("#carriers li")).to_have_text([re.compile("^hubstands out≈")])
    expect(tab.locator("#missing")).to_be_hidden()

    tab.get_by_label("Next cascade").click()
    expect(tab.locator("#spread")).to_have_text(
        "Mostly straight from the poster (90%); no reposter stands out"
    )
    expect(tab.locator("#missing")).to_contain_text("only a sliver of this cascade, 4%")
    expect(tab.locator("#carriers li")).to_have_count(0)
    expect(tab.locator("#plot .label")).to_have_text(["ann"])
    expect(tab.locator("main")).not_to_contain_text("--coverage")


def test_the_first_reposter_does_not_pass_for_the_author(show):
    tab = show([origin("first"), *(inferred(f"u{n}", {"first": 1.0}, n + 1) for n in range(30))])
    expect(tab.locator("#post")).to_have_text("Author unknown")
    expect(tab.locator("#missing")).to_contain_text("gets no credit as an author")
    expect(tab.locator("#account")).to_contain_text(
        re.compile("^first.*Downstream≈0.*credits0.*not known to be")
    )
    expect(tab.locator("#cascades tbody")).to_contain_text("unknown")
    expect(tab.locator("#cascades tbody")).not_to_contain_text("first")
    expect(tab.locator("#spreader-table tbody tr")).to_have_count(0)
    tab.locator("#plot").press("ArrowRight")
    expect(tab.locator("#account .odds")).to_have_text(["first or the author100%"])


def opened_alone(tab, path):
    """Open a saved picture by itself, after checking that it is well-formed XML."""
    assert ElementTree.parse(path).getroot().tag == "{http://www.w3.org/2000/svg}svg"
    tab.goto(path.as_uri())
    return tab.locator("svg")


def test_a_tree_is_saved_as_an_svg_that_stands_alone_and_is_light(show, tmp_path):
    tab = show(story())
    tab.emulate_media(color_scheme="dark")
    picture = opened_alone(tab, downloaded(tab, tab.locator("#save-tree"), tmp_path))
    expect(picture).to_contain_text(re.compile("Cascade big.*bob.*inferred, likely.*likeliest"))
    assert dashes_of(picture.locator("g g .edge")).count(True) == 1
    expect(picture.locator(".node.root")).to_have_css("fill", "rgb(29, 37, 48)")
    expect(picture.locator("g g .edge.inferred")).to_have_css("fill", "none")
    assert_labels_are_clear(picture)


def test_groups_are_plotted_raw_and_at_equal_size(show, tmp_path):
    stars = [observed(f"u{n}", "ann", n, f"star{size}") for size in range(4, 24) for n in range(1, size)]
    chains = [
        observed(f"u{n}", f"u{n - 1}", n, f"chain{size}") for size in range(4, 24) for n in range(1, size)
    ]
    groups = {record["cascade"]: record["cascade"].rstrip("0123456789") for record in stars + chains}
    (path := tmp_path / "groups.csv").write_text(
        "cascade,group\n" + "".join(map("{0[0]},{0[1]}\n".format, groups.items()))
    )
    tab = show(stars + chains, groups=path)
    expect(tab.locator("#group-plots figure")).to_have_count(4)
    depth = tab.locator("#group-plots figure").first
    expect(depth.locator(".group title")).to_contain_text(["mean 12.5", "star: median 1, mean 1"] * 2)
    chain, star = (float(dot.get_attribute("cx")) for dot in depth.locator(".mean").all()[:2])
    assert chain > star
    expect(tab.locator("#groups tbody tr").first).to_contain_text("chain20201412.5")
    tab.set_viewport_size(PHONE)
    expect(depth.locator("svg text").last).to_be_visible()
    picture = opened_alone(tab, downloaded(tab, depth.get_by_role("button"), tmp_path))
    expect(picture).to_contain_text(re.compile("Depth by group.*At equal size"))
    assert_labels_are_clear(picture)


def test_the_page_says_how_it_was_made_and_works_in_a_notebooks_frame(browser):
    events = [
        {"cascade": "c", "user": user, "time": time, "root": not time} for time, user in enumerate("abcde")
    ]
    source = html.escape(render_report(events, seed=7).decode())
    with watched_tab(browser) as tab:
        tab.set_content(
            f'<iframe sandbox="allow-scripts" width="1000" height="600" srcdoc="{source}"></iframe>'
        )
        frame = tab.frame_locator("iframe")
        frame.get_by_text("Platform’s view", exact=True).click()
        expect(frame.locator("#plot .edge.platform")).to_have_count(4)
        frame.get_by_role("link", name="Method").click()
        expect(frame.locator("#methods")).to_be_in_viewport()
        expect(frame.locator("#methods")).to_contain_text("4 reposts in 1 cascade")
        expect(frame.locator("#provenance")).to_contain_text(
            re.compile(r"Versionstreamcut \d.*Weightsshipped, \w+Settings.*window=\d+.*Seed7,")
        )
        frame.locator("#copy-methods").click()
        expect(frame.locator("#copied")).not_to_be_empty()
        assert frame.locator("body").evaluate("() => String(getSelection())").startswith("We analysed")
