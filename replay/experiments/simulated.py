"""infercut-plus beside the field's methods on simulated feeds, since no real data has follow edges."""

import numpy as np

from streamcut.cli.inputs import say
from streamcut.evaluation.comparison import MethodComparison
from streamcut.evaluation.results import Evaluation
from streamcut.evaluation.simulator import FeedProcess, follow_graph, simulate
from streamcut.evaluation.trial import Trial
from streamcut.inference.weights import Weights

FIELD = "infercut-plus", "always root", "time-inferred", "probabilistic", "probabilistic, likeliest"
SIMULATION_SEED = 2024
FEEDS = {"ranked": FeedProcess(ranked=True), "newest first": FeedProcess()}
KNOWN_EDGES = 1.0, 0.8, 0.0
LABELS = {"dark": "none", "partial": "1 in 5"}


def on_simulated_data(plus: Weights, cascades: int) -> Evaluation:
    tables = {}
    for feed, process in FEEDS.items():
        events, follows = simulate(cascades, seed=SIMULATION_SEED, process=process)
        luck = np.random.default_rng(SIMULATION_SEED).random(len(follows))
        for known in KNOWN_EDGES:
            graph = follow_graph(follows[luck < known]) if known else None
            comparison = MethodComparison(Trial(events, graph, holdout=1), [plus], say)
            methods = {method: comparison.methods[method] for method in FIELD if method in comparison.methods}
            for protocol, labels in LABELS.items():
                scores, rival = comparison.scores(protocol, methods), "time-inferred" if known else FIELD[-1]
                about = "simulated; the name gives the feed, the follow edges known and the labels shown"
                tables[f"{feed}; {known:.0%}; {labels}"] = scores and scores.table(about, rival)
    return comparison.summary(tables)
