"""A kernel that few runs need, and that is therefore compiled only when it is first called."""

from streamcut.engine.kernel.blocks import tree_of
from streamcut.engine.kernel.structs import FIRST_ROW, LIVE, ModelState, Store
from streamcut.inference.lookup import look_up_again
from streamcut.support.compiled import kernel


@kernel
def change_graph(store: Store, model: ModelState) -> None:
    for row in range(FIRST_ROW, store.head[0].rows_used):
        if store.rows[row].kept.state == LIVE:
            tree = tree_of(store.rows[row], store.head[0].window)
            for position in range(-tree.summary[0].looked_up, tree.summary[0].assigned):
                look_up_again(model.desk[0].options, tree.nodes[position], model.history, model.graph)
