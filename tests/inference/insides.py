"""A look at an engine's tasks, just after they have been scored."""

import ctypes

import numpy as np

from streamcut.inference.task import ADOPTER, COLUMN, TASK
from streamcut.inference.tree.structs import NODE


def watch_tasks(engine, look):
    """Call `look(task, adopters, nodes)` for each task. The engine must have one thread."""
    dispatcher = engine.machine.dispatcher
    score = dispatcher.score

    def score_and_look(work, tray, output):
        at, needed = int(tray.load["scored"][0]), score(work, tray, output)
        while at < tray.load["scored"][0]:
            task = np.frombuffer(tray.space, TASK, 1, at)[0]
            adopters = np.frombuffer(tray.space, ADOPTER, task["stop"] - task["start"], at + TASK.itemsize)
            address, size = task["nodes"].tolist()
            look(task, adopters, np.frombuffer(ctypes.string_at(address, size), NODE))
            parts = TASK.itemsize + adopters.nbytes, (task["stop"] - task["base"]) ** 2
            at += sum(-(-part // 8) * 8 for part in parts) + task["count"] * COLUMN.itemsize
        return needed

    dispatcher.score = score_and_look
