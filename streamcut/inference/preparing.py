"""The part of a task that must be done in the stream's order.

It reads the history, the motif counts and the labels, and then adds the task's own reposts to them. None of
this depends on a guessed parent, which is why scoring can be left for later.
"""

import math

from streamcut.history.adjacency import Adjacency
from streamcut.history.table import Table
from streamcut.inference.infercut.rayleigh import add_rate_gradients
from streamcut.inference.labels import count_labels, labels_skip_root
from streamcut.inference.lookup import look_up, remember
from streamcut.inference.motifs.counting import count_motifs
from streamcut.inference.motifs.working_graph import build_links
from streamcut.inference.online.parameters import LOG_BETA, LOG_LAMBDA, PARAMETERS, Learned
from streamcut.inference.plus.hubs import keep_hubs
from streamcut.inference.shortlist import build_shortlist
from streamcut.inference.task import Task
from streamcut.inference.tree.nodes import count_votes, settle_labels
from streamcut.inference.tree.structs import Tree
from streamcut.inference.unseen import lacks_reposts
from streamcut.inference.workspace import Desk
from streamcut.support.compiled import step


@step
def prepare(task: Task, desk: Desk, learned: Learned, tree: Tree, history: Table, graph: Adjacency) -> None:
    """Fill in a task for all the adopters that wait in a tree. Its options and gaps must be set."""
    summary, window = tree.summary[0], task.options.window
    old_placeholders = summary.looked_up
    settle_labels(summary, tree.nodes)
    task.start, task.stop = summary.assigned, summary.adopters
    summary.assigned, summary.looked_up = summary.adopters, summary.placeholders
    task.boundary = task.start // window * window
    task.base = max(task.boundary - window, 0)

    _note_what_is_learned(task, learned)
    look_up(task, tree, history, graph, old_placeholders)
    build_links(task, tree)
    task.summary = summary
    build_shortlist(task, tree)

    count_motifs(task, learned)
    add_rate_gradients(task, desk, learned)
    count_votes(tree, task.start)
    if task.options.plus:
        keep_hubs(task, desk, tree)
    count_labels(learned.labels, tree, task.start, not lacks_reposts(task))
    remember(task, tree, history)


@step
def _note_what_is_learned(task: Task, learned: Learned) -> None:
    for index in range(PARAMETERS):
        task.parameters[index] = learned.parameters[index]
    task.lambda_, task.beta = math.exp(task.parameters[LOG_LAMBDA]), math.exp(task.parameters[LOG_BETA])
    labels = learned.labels
    task.other_share = task.root_share = task.stream_labels = task.stream_root_labels = 0
    if not task.options.knows_shares:
        task.is_biased = labels_skip_root(labels)
    elif labels.other_share != labels.root_share:
        task.is_biased, task.other_share, task.root_share = True, labels.other_share, labels.root_share
    else:
        task.is_biased = False
        task.stream_labels, task.stream_root_labels = labels.recent.labels, labels.recent.root_labels
