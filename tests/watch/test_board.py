import json
import tracemalloc

import pytest

from streamcut import Alternative, Event, Record
from streamcut.pipeline.inferring import Recording
from streamcut.watch import board as boards
from streamcut.watch import growth as growths
from streamcut.watch.analysis import Analysis
from streamcut.watch.board import Board


def observed(cascade, user, parent):
    return Record(cascade, user, 0, 0, parent, "observed", 1.0, (), ())


def inferred(cascade, user, odds, unseen=None):
    (parent, chance), *others = odds.items()
    alternatives = tuple(Alternative(*other) for other in others)
    return Record(cascade, user, 0, 0, parent, "inferred", chance, alternatives, (), unseen=unseen)


def grow(board, cascade, reposts, now):
    for number in range(reposts):
        board.add(observed(cascade, f"{now}-{number}", "ann"), now)


def test_the_fastest_are_those_of_the_last_minute_and_then_the_largest():
    board = Board()
    grow(board, "old", 9, now=0)
    grow(board, "steady", 2, now=0)
    grow(board, "steady", 2, now=40)
    grow(board, "new", 3, now=50)
    board.note(Event("silent", "ann", 0, root=True))

    def ranking(now):
        return [growth.id for growth in board.fastest(10, now)]

    assert ranking(55) == ["old", "steady", "new"]
    assert ranking(65) == ["new", "steady", "old"]
    assert ranking(500) == ["old", "steady", "new"]


def overview(board, cascade):
    snapshot = board.find(cascade).snapshot(slot=0)
    return Analysis([snapshot], Recording()).overview([snapshot])


def users_in(snapshot):
    return [json.loads(line)["user"] for line in snapshot.records()]


def test_a_driver_gets_each_repost_by_its_odds_and_is_named_only_with_evidence():
    board = Board()
    board.note(Event("c", "ann", 0, root=True))
    for record in (
        observed("c", "bob", "ann"),
        observed("c", "cy", "bob"),
        inferred("c", "di", {"ann": 0.425, "bob": 0.25, "cy": 0.125}, unseen=0.2),
        inferred("c", "ed", {"cy": 0.275, "bob": 0.125}, unseen=0.6),
    ):
        board.add(record, 0)
    (cascade,), drivers = (overview(board, "c")[part] for part in ("cascades", "drivers"))
    assert [(driver["user"], driver["expected"], driver["observed"]) for driver in drivers] == [
        ("bob", 1.375, 1)
    ]
    assert (cascade["reposts"], cascade["observed"], cascade["unseen"]) == (4, 2, pytest.approx(0.8))


def test_a_first_account_that_is_no_root_is_neither_a_repost_nor_the_author():
    board = Board()
    board.note(Event("c", "ann", 0, name="ann.test"))
    board.add(Record("c", "ann", 0, 0, None, "origin", 1.0, (), ()), 0)
    board.add(observed("c", "bob", "ann"), 0)
    (cascade,) = overview(board, "c")["cascades"]
    assert [cascade[name] for name in ("rootIsUnknown", "author", "reposts", "dropped")] == [True, None, 1, 0]


def test_a_snapshot_keeps_its_records_while_the_cascade_grows_and_is_compressed():
    board = Board()
    grow(board, "c", 300, now=0)
    snapshot = board.find("c").snapshot(slot=0)
    grow(board, "c", 1000, now=1)
    assert len(board.find("c").chunks) > len(snapshot.chunks) > 0
    assert users_in(snapshot) == [f"0-{number}" for number in range(300)]


def test_past_its_limit_a_cascade_keeps_its_tree_and_its_totals_count_the_rest(monkeypatch):
    monkeypatch.setattr(growths, "MAX_RECORDS", 8)
    board = Board()
    for user in "abcdefghij":
        board.add(observed("c", user, "ann" if user == "a" else "a"), 0)
    (cascade,), (driver,) = (overview(board, "c")[part] for part in ("cascades", "drivers"))
    assert (cascade["reposts"], cascade["dropped"], cascade["coverage"]) == (10, 2, 0.8)
    assert (driver["user"], driver["expected"]) == ("a", 7)


def test_a_large_cascade_that_falls_quiet_outlasts_many_small_ones():
    board = Board(budget=100_000)
    grow(board, "large", 500, now=0)
    for number in range(500):
        grow(board, f"c{number}", 1, now=1)
    assert board.find("c0") is None
    assert len(users_in(board.find("large").snapshot(slot=0))) == 500


def test_what_is_withdrawn_leaves_the_board_and_the_snapshots_of_cascades_that_have_left_it():
    board = Board(budget=20_000)
    for cascade, author in ("held", "ann"), ("resting", "bob"), ("deleted", "cy"):
        board.note(
            Event(cascade, author, 0, root=True, name=f"{author}.test", text="Hello", url="https://a.test")
        )
        board.note(Event(cascade, "fan", 1, name="fan.test"))
        board.add(observed(cascade, "fan", author), 0)
    held = board.find("held").snapshot(slot=0)
    before = held.version
    for number in range(50):
        grow(board, f"c{number}", 1, now=0)
    board.withdraw({"fan", "bob"}, {"deleted"})
    assert held.growth.names == {} and held.post.text == "Hello" and held.version != before
    for cascade, name in ("resting", None), ("deleted", "cy.test"):
        grow(board, cascade, 1, now=1)
        post = board.find(cascade).totals.post
        assert (post.name, post.text, post.url) == (name, None, None)


def test_a_cascade_that_had_to_go_comes_back_with_its_post_and_totals_and_one_in_view_stays():
    board = Board(budget=20_000)
    board.note(post := Event("back", "ann", 7, root=True, text="Hello"))
    grow(board, "back", 3, now=0)
    grow(board, "in view", 3, now=0)
    for number in range(50):
        grow(board, f"c{number}", 1, now=0)
        assert board.find("in view")
    assert board.find("back") is None
    grow(board, "back", 1, now=1)
    back = board.find("back").snapshot(slot=0)
    assert (back.post, back.totals.reposts, back.dropped) == (post, 4, 3)


def test_an_endless_stream_stays_near_the_budget(monkeypatch):
    monkeypatch.setattr(boards, "MAX_RESTING", 100)
    monkeypatch.setattr(boards, "MAX_UNREPOSTED", 100)
    monkeypatch.setattr(growths, "MAX_RECORDS", 200)
    board = Board(budget=500_000)
    tracemalloc.start()
    for number in range(6000):
        board.note(Event(f"never reposted {number}", "ann", 0, root=True, text="x" * 5000))
        for cascade in "large", f"small {number // 3}":
            board.note(Event(cascade, f"u{number}", 0, name=f"name {number}"))
            board.add(inferred(cascade, f"u{number}", {f"u{number - 1}": 0.5, "ann": 0.2}), number)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 250_000 < held < 800_000
