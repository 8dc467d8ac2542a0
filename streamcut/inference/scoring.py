"""The part of a task that any thread can do: finding each repost's parent, probabilities and exposures."""

from streamcut.inference.columns import NEVER, UNSEEN
from streamcut.inference.eligible import list_candidates, width
from streamcut.inference.infercut.score import begin_infercut, score_infercut
from streamcut.inference.motifs.exposures import find_exposures
from streamcut.inference.online.parameters import PARAMETERS, Lesson
from streamcut.inference.plus.score import add_score_gradient, add_showing_gradient, begin_plus, score_plus
from streamcut.inference.posterior import rank, softmax, write_draws, write_ranking
from streamcut.inference.task import Task, adopters_of, columns_of, node_at, nodes_of
from streamcut.inference.tree.structs import NOBODY, ROOT
from streamcut.inference.unseen import allow_for_unseen, lacks_reposts
from streamcut.inference.vector import f32
from streamcut.inference.workspace import INFERRED, OBSERVED, ORIGIN, Work
from streamcut.support.compiled import step


@step
def begin_scoring(work: Work, task: Task) -> None:
    """Work out what the task's reposts have in common."""
    clear_lesson(task.lesson)
    list_candidates(work, task)
    if task.options.plus:
        begin_plus(work, task)
    else:
        begin_infercut(work, task)


@step
def clear_lesson(lesson: Lesson) -> None:
    lesson.scored = lesson.hits = lesson.root_hits = 0
    for index in range(PARAMETERS):
        lesson.gradient[index] = 0


@step
def has_candidates(task: Task, position: int) -> bool:
    """Tell whether anyone could be a repost's parent. Nobody could if all the others descend from it."""
    node, root = node_at(task, position), columns_of(task)[task.root].node
    return position != task.summary.root and (node.label == NOBODY or node.limit > 0 or root.kind == ROOT)


@step
def answer_repost(work: Work, task: Task, position: int) -> None:
    """Leave a repost's record in `work.answer`. The task's reposts must be answered in order."""
    answer, node = work.answer, node_at(task, position)
    answer.parent, answer.probability, answer.unseen, answer.alternative_count = node.label, 1, -1, 0
    if position == task.summary.root:
        answer.source, answer.exposure_count = ORIGIN, 0
        return
    if node.label == NOBODY:
        answer.source = INFERRED
        _infer(work, task, position)
    else:
        answer.source = OBSERVED
        for draw in range(task.options.draws):
            answer.draws[draw] = node.label
        if has_candidates(task, position):
            _check(work, task, position)
    answer.exposure_count = find_exposures(task, position, answer.parent, answer.exposures)


@step
def _infer(work: Work, task: Task, position: int) -> None:
    columns = _score(work, task, position)
    if lacks_reposts(task) and work.scores[0, UNSEEN] <= f32(NEVER):
        allow_for_unseen(work, task, position, columns)
    ranked = rank(work, columns, task.options.top)
    total = softmax(work, columns)
    add_showing_gradient(work, task, position, total)
    write_ranking(work, ranked, total, lacks_reposts(task))
    adopters_of(task)[position - task.start].predicted = work.answer.parent
    if task.borrows_tree:
        nodes_of(task)[position].parent = work.answer.parent
    write_draws(work, task, position, columns)


@step
def _check(work: Work, task: Task, position: int) -> None:
    """Predict an observed parent as if it were hidden, and note what the model can learn from it."""
    columns, label = _score(work, task, position), node_at(task, position).label
    rank(work, columns, 1)
    adopters_of(task)[position - task.start].predicted = predicted = work.shortlist.node[work.ranking[0]]
    task.lesson.scored += 1
    task.lesson.hits += label == predicted
    task.lesson.root_hits += label == task.summary.root
    if task.options.plus:
        add_score_gradient(work, task, position, columns)


@step
def _score(work: Work, task: Task, position: int) -> int:
    """Fill `work.scores`, and return how many columns that was."""
    if task.options.plus:
        score_plus(work, task, position)
    else:
        score_infercut(work, task, position)
    return width(task, position)
