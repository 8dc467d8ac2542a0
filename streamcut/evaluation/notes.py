"""What the reader of an evaluation must be told, so that no figure is taken for more than it is."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from streamcut.engine.settings import LIVE_MAX_WAIT
from streamcut.evaluation import neighbours, pdi
from streamcut.evaluation.metrics import HUB
from streamcut.evaluation.protocols import EXPORTS, LARGE
from streamcut.evaluation.results import ScoreTable
from streamcut.evaluation.studies import ABOUT
from streamcut.evaluation.trial import UNKNOWN, Trial

FEW_CASCADES = 20
NOTABLE = 0.01  # of the scored reposts


def left_out(name: str) -> str:
    why = "the data has nothing to ask there"
    if name in ABOUT:
        why = f"it needs labelled cascades of over {LARGE} adopters, both scored and unscored"
    elif name == "cut":
        why = f"no scored cascade of over {LARGE} adopters has a parent in the window before its repost"
    elif name in ("partial", "via", "live") or name.startswith("shown"):
        why = "no hidden parent is left to score"
    elif name == "thin":
        why = "the data is so small that a tenth of it holds no repost to score"
    elif name in EXPORTS:
        why = "the data is so small that this export of it holds no repost to score"
    return f"{name} is left out: {why}"


def on_weights(given: Collection[str]) -> Iterator[str]:
    if "infercut-plus" not in given:
        yield (
            "infercut-plus has its shipped weights, which were fitted on the Weibo data of CED and of Ma et "
            "al. If this is that data, they have seen the scored cascades: give --weights from "
            "`streamcut fit --from-scratch --holdout`"
        )
    if given:
        yield "these figures are fair only if the given weights were not fitted on the scored cascades"


def on_data(trial: Trial) -> Iterator[str]:
    reposts, asked = trial.scored & ~trial.marked, trial.answerable
    if trial.graph.header.kind != "follows":
        yield "time-inferred diffusion is left out: it needs a --graph of follows"
    if not trial.has_counts:
        yield (
            "most followers and probabilistic diffusion inference are left out: "
            "they need the follower counts of reposters"
        )
    elif not pdi.is_affordable(trial):
        yield (
            "probabilistic diffusion inference is left out: its cost grows with the square of a cascade's "
            f"size, and the scored cascades hold over {pdi.MOST_PAIRS:,} pairs of adopters"
        )
    if trial.graph.header.kind == "reposts" and neighbours.share_in_graph(trial) > 0.5:
        yield "most scored reposts are edges of --graph: it may give the answers away"
    if asked.sum() < reposts.sum():
        yield (
            f"{reposts.sum() - asked.sum():,} of {reposts.sum():,} reposts in the scored cascades name "
            "no earlier adopter as their parent, and are not scored"
        )
    from_root = (trial.parent == trial.root)[asked]
    if not from_root.any():
        yield (
            "no label names the root, as on Bluesky, so the scored reposts are no fair sample: "
            "a method that never guesses the root looks better than it is"
        )
    if from_root.all():
        yield (
            "every label names the root. If that is only how the platform credits reposts, as on X, "
            "these are not true parents, and the figures mean nothing"
        )
    overtaking = (trial.parent > np.arange(len(asked)))[asked] & ~from_root
    if overtaking.mean() > NOTABLE:
        yield (
            f"times are coarse. One instant's events are shuffled to hide which came first, "
            f"so {overtaking.mean():.1%} of the scored reposts come before their parent and count as missed"
        )


def on_tables(trial: Trial, tables: Mapping[str, ScoreTable]) -> Iterator[str]:
    if "blind" in tables and not trial.labelled[~trial.scored].any():
        yield "no unscored cascade has a label, so blind is the same as dark"
    samples = [name for name in ("thin", *EXPORTS) if name in tables]
    if samples and (trial.labelled & (trial.parent == UNKNOWN))[trial.scored].mean() > NOTABLE:
        yield (
            "the input seems to be a sample itself, as it lacks some of the parents that it names. "
            f"It is taken to be complete, so true unseen is too low in: {', '.join(samples)}"
        )
    if "live" in tables:
        yield from _on_live(trial)
    if whole := [name for name in ("blind", "dark") if name in tables]:
        figures, names = tables[whole[0]].rows[tables[whole[0]].baseline], " and ".join(whole)
        if "depth / true" not in figures:
            yield f"hubs and depth are left out of {names}: no scored cascade has all of its parents"
        elif "hub R-precision" not in figures:
            yield f"hubs are left out of {names}: no scored reposter has {HUB} direct reposts"
    if few := [name for name, table in tables.items() if table.cascades < FEW_CASCADES]:
        yield f"with under {FEW_CASCADES} cascades, the intervals are too narrow in: {', '.join(few)}"


def _on_live(trial: Trial) -> Iterator[str]:
    since_post = (trial.time - trial.time[trial.start])[trial.scored]
    gaps = np.diff(trial.time, prepend=0)[trial.scored & (trial.position > 0)]
    if since_post.max() < LIVE_MAX_WAIT:
        yield (
            f"live says nothing here: no scored cascade lasts {LIVE_MAX_WAIT:g} s, "
            "so no window closes early. Are the times in seconds?"
        )
    elif (gaps == 0).any() and gaps[gaps > 0].min() > LIVE_MAX_WAIT:
        yield (
            f"live says little here: the times are coarser than its wait of {LIVE_MAX_WAIT:g} s, "
            "so reposts seem to come together that did not"
        )
