"""A linear term for the candidates whom the reposter follows, learned online from zero.

The shipped network knows follow edges from simulations alone. How a platform's feed really chooses among
followed accounts, by recency or by fame, must come from its labels.
"""

from streamcut.inference.columns import SOMEONE_ELSE
from streamcut.inference.eligible import column_of
from streamcut.inference.network import CANDIDATE, PAIR
from streamcut.inference.online.parameters import FOLLOW_TERMS
from streamcut.inference.task import FOLLOWS, Task, adopters_of
from streamcut.inference.workspace import Work
from streamcut.support.compiled import step


@step
def add_follow_scores(work: Work, task: Task, position: int) -> None:
    for link in range(adopters_of(task)[position - task.start].link_count):
        column = _followed(work, task, position, link)
        if column != SOMEONE_ELSE:
            terms = _terms(work, column)
            for index in range(len(terms)):
                work.scores[0, column] += task.parameters[FOLLOW_TERMS + index] * terms[index]


@step
def add_follow_gradient(work: Work, task: Task, position: int, total: float) -> None:
    """`work.odds` must hold the errors: the odds, less `total` at the true parent."""
    for link in range(adopters_of(task)[position - task.start].link_count):
        column = _followed(work, task, position, link)
        if column != SOMEONE_ELSE:
            terms = _terms(work, column)
            for index in range(len(terms)):
                task.lesson.gradient[FOLLOW_TERMS + index] += work.odds[column] / total * terms[index]


@step
def _followed(work: Work, task: Task, position: int, link: int) -> int:
    adopter = adopters_of(task)[position - task.start]
    is_followed = adopter.link_kinds[link] & FOLLOWS
    return column_of(work, task, adopter.links[link]) if is_followed else SOMEONE_ELSE


@step
def _terms(work: Work, column: int) -> tuple[float, float, float, float]:
    """Return 1; whether it joined last of the followed; and its fame and delay, less that last one's."""
    latest, pair, candidate = work.evidence.latest_followed, work.activations.pair, work.activations.candidate
    fame = candidate[CANDIDATE.audience, column] - candidate[CANDIDATE.audience, latest]
    delay = pair[PAIR.delay, column] - pair[PAIR.delay, latest]
    return 1.0, 1.0 * (column == latest), 0.5 * fame, 0.5 * delay
