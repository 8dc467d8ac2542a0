"""From a request to the finished page."""

from dataclasses import replace

from streamcut.pipeline.inferring import Request
from streamcut.reports.groups import compare_groups
from streamcut.reports.loading import Scope, load_forest
from streamcut.reports.page import render_page


def make_report(request: Request, scope: Scope, title: str, note: str, seed: int) -> bytes:
    """Return the page. It holds all chosen cascades, and those that `scope` names are only drawn first."""
    forest = load_forest(request, replace(scope, cascades=()))
    if forest.groups is not None:
        for caution in compare_groups(forest, seed).cautions:
            request.say(caution)
    return render_page(forest, title, note, scope.cascades, seed)
