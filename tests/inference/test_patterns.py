import numpy as np
import pytest

from streamcut import InputError
from streamcut.inference.patterns import PATTERN_OF, parse, to_text


def test_there_are_thirteen_connected_triads_of_one_edge_type():
    cascade_only = [triad for triad in range(len(PATTERN_OF)) if not triad & 0b101010101010]
    assert len(set(PATTERN_OF[cascade_only]) - {0}) == 13  # Milo et al. 2002


def test_text_names_every_pattern_once():
    assert all(parse(to_text(code)) == code for code in np.unique(PATTERN_OF)[1:])


@pytest.mark.parametrize("text", ["", "a>b", "a>a a>b b>c", "a>d b>c", "a-b b-c"])
def test_bad_text_is_refused(text):
    with pytest.raises(InputError, match="bad motif"):
        parse(text)
