"""What a reader must know before trusting the figures, for the commands, the library and both pages."""

from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from streamcut.reports.credit import has_only_timing, is_dark
from streamcut.reports.forest import INFERRED, OBSERVED, Forest
from streamcut.reports.text import counted, percent

SLIVER = 0.3  # a coverage below which a cascade's shape says little

_EFFECTS = (
    "Sizes, breadth and reach (direct and downstream reposts) count only what was seen. Depth is too low, "
    "since chains through missing accounts are cut short, and a spreader who is missing cannot be found."
)


class Caution(NamedTuple):
    """One warning: its gist in one sentence, and then the explanation."""

    topic: Literal["guesses", "coverage", "authors"]
    headline: str
    detail: str

    def __str__(self) -> str:
        return f"{self.headline} {self.detail}"


def cautions(forest: Forest) -> list[Caution]:
    """Return the cautions that apply. There are none if every parent is observed and nothing is missing."""
    found = _guesses(forest), _missing_reposts(forest), _unknown_authors(forest)
    return [caution for caution in found if caution]


def utc(seconds: float) -> str:
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=max(seconds, -6e10)):%Y-%m-%d %H:%M} UTC"


def _guesses(forest: Forest) -> Caution | None:
    best = forest.chances[forest.listed.starts[:-1][forest.source == INFERRED]]
    if not len(best):
        return None
    detail = (
        f"By the model’s own odds, {percent(best.mean(dtype=float))} of its best guesses are right. "
        "Totals are safer than single links, and come with a 90% range. Take a reposter as a carrier only "
        "if it stands out or its reposts are observed."
    )
    if is_dark(forest):
        almost = "almost " * bool(forest.count(OBSERVED).any())
        detail += f" With {almost}no parents observed, many real carriers will be missed."
    if has_only_timing(forest):
        detail += " Without the reposters’ follower counts, almost nobody can be told to stand out."
    return Caution("guesses", "An inferred parent is a guess, never proof.", detail)


def _unknown_authors(forest: Forest) -> Caution | None:
    if forest.root_known.all():
        return None
    return Caution(
        "authors",
        f"The author is unknown in {_some(~forest.root_known)}.",
        "The original post is not in the input, so the first account seen stands in at the top of the "
        "tree. It is not counted as the author, and gets credit only for reposts observed to come from it.",
    )


def _missing_reposts(forest: Forest) -> Caution | None:
    causes = _causes(forest)
    if not causes:
        return None
    return Caution(
        "coverage", causes[0], " ".join([*causes[1:], *_counts(forest), _EFFECTS, *_treatment(forest)])
    )


def _causes(forest: Forest) -> list[str]:
    stated, joined_at = forest.recording
    is_short = forest.coverage < 1
    causes = []
    if stated is not None and stated < 1:
        causes.append(f"The input is a sample, with a coverage of {100 * stated:.3g}% of all reposts.")
    elif is_short.any():
        causes.append(f"Reposts are missing from {_some(is_short)}.")
        if (slivers := forest.coverage < SLIVER).any():
            causes.append(f"In {slivers.sum():,} of them, the coverage is under {percent(SLIVER)}.")
    elif forest.quiet_reposts and stated is None:
        causes.append("Some posts have none of their reposts in the input.")
    # If only records were given, their `unseen` is the one sign that a cascade lacks reposts.
    unexplained = forest.lacks_reposts & ~is_short
    late = "Earlier reposts are missing from {}, which began before the recording did"
    if joined_at is not None:
        began_earlier = unexplained | (np.fmin.reduceat(forest.time, forest.roots) < joined_at)
        if began_earlier.any():
            causes.append(f"{late.format(_some(began_earlier))}, at {utc(joined_at)}.")
    elif unexplained.any():
        causes.append(f"The records show that reposts are missing from {_some(unexplained, bool(causes))}.")
        if np.isnan(forest.coverage[unexplained]).all():
            causes.append("How many is unknown, since that takes events with the platform’s repost counts.")
    return causes


def _counts(forest: Forest) -> list[str]:
    """Compare the reposts that are here with the platform's counts, for the posts that have a count."""
    counts = forest.posts["platform_reposts"].fill_null(0).to_numpy()
    held = forest.recorded[counts > 0].sum()
    whole = np.maximum(forest.recorded, counts)[counts > 0].sum() + forest.quiet_reposts
    sentence = "The input holds {:,} ({}) of the {} that the platform counts for its posts."
    return [sentence.format(held, percent(held / whole), counted(whole, "repost"))] if whole else []


def _treatment(forest: Forest) -> list[str]:
    """Say how the inferred parents allow for what is missing, or that they do not."""
    guessed, allowed = forest.count(INFERRED), forest.lacks_reposts
    if allowed.any():
        share = percent(forest.unseen_parents.sum() / guessed[allowed].sum())
        return [
            f"By the model’s odds, {share} of the inferred parents"
            f"{'' if allowed[guessed > 0].all() else ' in those cascades'} are not in the data. "
            "Such a repost counts at a depth of 2, and only towards the root’s downstream."
        ]
    advice = (
        "The parents were inferred as if no repost were missing, so their probabilities are too high. "
        "Infer them again from the events."
    )
    return [advice] if guessed[~(forest.coverage >= 1)].any() else []


def _some(is_affected: np.ndarray, are_further: bool = False) -> str:
    if len(is_affected) == 1:
        return "this cascade"
    return f"{is_affected.sum():,} {'more ' * are_further}of {counted(len(is_affected), 'cascade')}"
