"""What the tests of both pages do with a browser."""

import os
from contextlib import contextmanager
from itertools import combinations

import pytest
from playwright.sync_api import expect

from replay.browser import chromium, find_chromium

expect.set_options(timeout=30_000)

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 320, "height": 640}


@contextmanager
def browser_or_skip():
    """Use it in a fixture of one module: while Playwright runs, no other test can start an event loop."""
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    with chromium() as browser:
        yield browser.new_context(viewport=DESKTOP)


@contextmanager
def watched_tab(browser):
    """The test fails if the page throws, breaks its own policy, or asks another machine for anything."""
    with browser.new_page() as tab:
        trouble = []
        own = "http://127.0.0.1:", "blob:", "file:"
        tab.on("pageerror", trouble.append)
        tab.on("console", lambda line: "Security Policy" in line.text and trouble.append(line.text))
        tab.on("request", lambda asked: asked.url.startswith(own) or trouble.append(asked.url))
        yield tab
    assert trouble == []


def downloaded(tab, button, folder):
    with tab.expect_download(timeout=120_000) as download:
        button.click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def assert_labels_are_clear(drawing):
    """No text of an <svg> covers another, or sticks out of it."""
    frame, *boxes = drawing.evaluate(
        """(svg) => [svg, ...svg.querySelectorAll("text")].map(
            (element) => ({...element.getBoundingClientRect().toJSON(), text: element.textContent}))"""
    )
    assert len(boxes) > 2
    for box in boxes:
        assert frame["left"] - 2 <= box["left"] and box["right"] <= frame["right"] + 2, box
        assert frame["top"] - 2 <= box["top"] and box["bottom"] <= frame["bottom"] + 2, box
    for one, other in combinations(boxes, 2):
        across = min(one["right"], other["right"]) - max(one["left"], other["left"])
        down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
        assert across <= 0 or down <= 1, (one, other)


def dashes_of(edges):
    return edges.evaluate_all(
        "(edges) => edges.map((edge) => getComputedStyle(edge).strokeDasharray !== 'none')"
    )


def page_width(tab):
    return tab.evaluate("document.documentElement.scrollWidth")
