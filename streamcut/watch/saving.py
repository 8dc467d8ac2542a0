"""What the live page shows, as the usual report."""

from dataclasses import replace

from streamcut.reports.page import DEFAULT_TITLE, render_page
from streamcut.watch.analysis import Analysis
from streamcut.watch.growth import Snapshot
from streamcut.watch.moments import Moment
from streamcut.watch.watcher import Watcher


def report_of(watcher: Watcher, moment: Moment, analysis: Analysis, chosen: Snapshot | None) -> bytes:
    """Render the very trees that the live page got its figures from. The report opens on the chosen one."""
    forest = replace(analysis.forest, provenance=watcher.provenance)
    note = _note(moment, analysis.snapshots)
    return render_page(
        forest, DEFAULT_TITLE, note, [chosen.id] if chosen else [], watcher.engine.settings.seed
    )


def _note(moment: Moment, snapshots: list[Snapshot]) -> str:
    status = moment.status
    sentences = [
        f"The cascades that grew fastest in {status['title']}, as of {moment.taken:%Y-%m-%d %H:%M} UTC.",
        status["note"],
    ]
    if dropped := sum(snapshot.dropped for snapshot in snapshots):
        sentences.append(
            f"They have {sum(snapshot.totals.reposts for snapshot in snapshots):,} reposts in all. "
            f"There was no room to keep {dropped:,} of those, and the figures below count only the others."
        )
    return " ".join(filter(None, sentences + status["warnings"]))
