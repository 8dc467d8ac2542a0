"""How a result was made: as data for a table's metadata, and as a paragraph to paste into a paper."""

from typing import Any

import msgspec
import numpy as np

from streamcut import __version__
from streamcut.reports.cautions import utc
from streamcut.reports.credit import HUB
from streamcut.reports.forest import INFERRED, OBSERVED, Forest
from streamcut.reports.sampling import tree_count
from streamcut.reports.text import counted, percent

_STATED = ("candidates", "window", "top")


def provenance_of(forest: Forest, seed: int) -> dict[str, Any]:
    """Return the version, weights, settings and seed. Those that the records did not carry are None."""
    made = msgspec.to_builtins(forest.provenance)
    return made | {
        "version": __version__,
        "inferred_by_version": made["version"] if made["settings"] else None,
        "seed": seed,
        "trees": tree_count(forest),
        "stated": {name: value for name, value in forest.recording._asdict().items() if value is not None},
        "choice": forest.choice,
    }


def methods_paragraph(forest: Forest, seed: int) -> str:
    observed, inferred = (int(forest.count(source).sum()) for source in (OBSERVED, INFERRED))
    sentences = [
        f"We analysed {counted(forest.recorded.sum(), 'repost')} in {counted(len(forest.sizes), 'cascade')} "
        f"with streamcut {__version__}.",
        *_choice(forest.choice),
    ]
    if inferred:
        sentences += [
            f"The data showed the parents of {counted(observed, 'repost')}, and those of {inferred:,} were "
            f"inferred {_model(forest)}.",
            "Accounts’ direct and downstream reposts are expected values under the inferred probabilities. "
            "Depth, breadth and structural virality are means over "
            f"{tree_count(forest)} trees drawn from those probabilities (seed {seed}), and every 90% range "
            "runs from the 5th to the 95th percentile of those trees.",
            f"A reposter was said to stand out if its odds of having {HUB} or more direct reposts in "
            "the data were at least five to two, as calibrated on Weibo cascades with follower counts.",
        ]
    else:
        sentences.append("No parent was inferred, so the figures are exact counts.")
    if (is_short := (forest.coverage < 1) | forest.lacks_reposts).any():
        shares = forest.coverage[is_short & (forest.coverage < 1)]
        median = f" (median coverage {percent(float(np.median(shares)))}, where known)" if len(shares) else ""
        sentences.append(
            f"Reposts were missing from {counted(is_short.sum(), 'cascade')}{median}; "
            "no figure was scaled up."
        )
    if unknown := int(np.count_nonzero(~forest.root_known)):
        sentences.append(f"The author was unknown in {counted(unknown, 'cascade')}.")
    if forest.groups is not None:
        sentences.append(
            "Groups were compared by their means, both raw and reweighted to equal cascade sizes, with 90% "
            "bootstrap intervals that resample the cascades and the drawn trees together."
        )
        if inferred:
            sentences.append("Inference shrinks differences between groups, so true ones may be larger.")
    return " ".join(sentences)


def _choice(choice: dict[str, Any]) -> list[str]:
    wording = {
        "since": lambda seconds: f"were made at or after {utc(seconds)}",
        "until": lambda seconds: f"were made before {utc(seconds)}",
        "match": lambda text: f"contain “{text}”" if text else "contain a given text",
    }
    tests = [word(choice[name]) for name, word in wording.items() if name in choice]
    return [f"We chose the cascades whose posts {' and '.join(tests)}, after inference."] if tests else []


def _model(forest: Forest) -> str:
    settings, weights = forest.provenance.settings, forest.provenance.weights
    if not settings or not weights:
        return "in an earlier run, whose settings the records do not hold"
    stated = ", ".join(f"{name} {settings.get(name)}" for name in _STATED)
    graph = ", with a history graph" * bool(settings.get("graph"))
    return (
        f"by the model {settings.get('model')} ({'shipped' if weights.get('shipped') else 'own'} weights "
        f"{weights.get('digest')}; {stated}{graph}), "
        "which builds on InferCut (Sarkar, Alvari and Shakarian, 2019)"
    )
