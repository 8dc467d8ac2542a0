"""The shortlist has a column for each candidate parent of a task's reposts. This is how they are laid out."""

from streamcut.inference.limits import MAX_WINDOW
from streamcut.inference.tree.structs import MAX_HUBS

LANES = 16  # this many columns are scored at once
SOMEONE_ELSE = 0  # the column for all earlier adopters outside the shortlist
UNSEEN = 1  # the column for all who are not in the data
FIRST_CANDIDATE = 2
NEVER = -1e30  # the score of a candidate that is ruled out
ROWS = -(-MAX_WINDOW // LANES) * LANES + LANES
COLUMNS = 5 * ROWS + MAX_HUBS + 2 * LANES
