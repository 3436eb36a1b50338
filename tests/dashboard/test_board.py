"""The board, fed with events directly."""

import json

import pytest

from accctl.client.results import Event
from accctl.dashboard.board import Board
from accctl.dashboard.scan import MOST_CELLS, Scan
from accctl.objectives import display_of

RATES = {"sum_rate": 7.0, "sinr_db": [3.0, -1.0], "warnings": []}
DECISION = {"decided_ns": 1, "objective": "sum-rate", "pixels": [0, 1]} | RATES


def dwell(index, **keys):
    place = {"family": "USA", "parameter": 2, "offset": 0, "pixels": [0, 2]}
    return RATES | {"index": index, "stage": "scan", "sum_rate": 1.0} | place | keys


def status(**keys):
    facts = {"state": "idle", "pixels": [], "objective": "sum-rate"}
    return dict.fromkeys(["decision", "fault", "dwell"]) | facts | keys


def tell(board, topic, data, boot="first", missed=0):
    board.take(Event(topic, data | {"boot": boot, "time_ns": 0}, missed, False))


@pytest.fixture
def board():
    return Board("tcp://127.0.0.1:5555")


@pytest.mark.parametrize(
    ("objective", "key", "best"),
    [("sum-rate", "sum_rate", 9.0), ("angle", "rmse_deg", 0.1), ("elsewhere", "utility", 9.0)],
)
def test_a_huge_scan_is_thinned_and_keeps_its_best(objective, key, best):
    scan = Scan(display_of(objective))
    for index in range(60_000):
        score = {key: best if index == 12_345 else 1.0}
        scan.add(dwell(index, parameter=index // 1000, offset=index % 1000, **score))
    cells = scan.view()["cells"]
    assert MOST_CELLS / 5 < len(cells) <= MOST_CELLS
    assert ("USA", 12, 345, best) in cells


def test_a_new_training_replaces_the_last_and_a_sounding_is_shown_by_dwell(board):
    tell(board, "status", status())
    for index in range(3):
        tell(board, "dwell", dwell(index, offset=index))
    assert len(board.view()["scan"]["cells"]) == 3
    tell(board, "dwell", dwell(0, stage="sounding"))
    assert board.view()["scan"] == {"cells": [], "rows": [(0, [0, 2], 1.0)]}


def test_dwells_from_before_the_first_status_are_scored_by_its_objective(board):
    tell(board, "status", status())
    early = {"stage": "sounding", "sum_rate": None, "rmse_deg": 0.25}
    tell(board, "dwell", dwell(0, **early), boot="second")
    tell(board, "status", status(objective="angle"), boot="second")
    assert board.view()["scan"]["rows"] == [(0, [0, 2], 0.25)]


def test_the_choice_is_shown_as_set_after_a_burst_of_dwells(board):
    tell(board, "status", status(state="training"))
    tell(board, "dwell", dwell(0, stage="sounding"))
    tell(board, "decision", DECISION)
    assert board.view()["pixels"] == DECISION["pixels"]


def test_a_long_run_stays_small(board):
    tell(board, "status", status())
    for number in range(10_000):
        tell(board, "dwell", dwell(None))
        tell(board, "decision", DECISION | {"decided_ns": number})
        tell(board, "fault", {"code": "gap", "message": "lost samples", "at_ns": number})
    assert len(json.dumps(board.view())) < 10_000


def test_what_the_status_repeats_is_shown_once(board):
    fault = {"code": "gap", "message": "lost samples", "at_ns": 5}
    repeated = status(decision=DECISION, fault=fault, pixels=[0, 1])
    tell(board, "status", repeated)
    first = board.view()
    tell(board, "status", repeated)
    second = board.view(first["at"])
    assert first["decision"]["sum_rate"] == 7
    assert second["panels"]["headline"] == "7.0 bit/s/Hz"
    assert second["panels"]["levels"]["values_db"] == [3, -1]
    assert not second.keys() & {"decision", "scan"}
    assert [note["code"] for note in second["notes"]] == ["gap"]


def test_a_rate_is_not_shown_for_other_pixels(board):
    tell(board, "status", status(decision=DECISION, pixels=[2, 3]))
    assert board.view()["held"] is None
    tell(board, "status", status(pixels=DECISION["pixels"]))  # as after the doctor
    assert board.view()["panels"]["headline"] == "7.0 bit/s/Hz"


def test_missed_events_are_counted_until_a_restart(board):
    tell(board, "dwell", dwell(0), missed=40)
    tell(board, "decision", DECISION, missed=2)
    assert board.view()["missed"]["count"] == 42
    tell(board, "status", status(), boot="second")
    view = board.view()
    assert (view["missed"]["count"], view["decision"], view["scan"]["cells"]) == (0, None, [])
