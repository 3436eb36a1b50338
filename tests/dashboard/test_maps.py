"""Sources and pixels on a map, for the live page and the report."""

import numpy as np
import pytest

from accctl.objectives import display_of
from accctl.plots.maps import source_map
from accctl.records.reader import Run
from accctl.records.report_digest import Digest
from accctl.records.report_figures import figures
from tests.support import SMALL, accctl_json, write_bench

FOUND = {
    "angles_deg": [-30.0, 90.0],
    "angle_errors_deg": [0.5, 1.0],
    "elevations_deg": [60.0, None],
    "elevation_errors_deg": [2.0, None],
    "ranges_m": [8.0, None],
    "range_errors_m": [0.4, None],
    "least_ranges_m": [None, 1289.0],
    "truth": {"angles_deg": [0.0, 90.0], "elevations_deg": [0.0, 0.0], "ranges_m": [7.0, None]},
}


def test_what_is_unknown_is_never_a_point():
    sky, plan = display_of("angle").maps(FOUND)
    assert sky.points == [(-30, 60)]
    assert sky.bars == [[(-30.5, 60), (-29.5, 60)], [(-30, 58), (-30, 62)]]
    assert sky.rays == [[(90, -90), (90, 90)]]
    np.testing.assert_allclose(plan.points, [(2 * 3**0.5, -2)])  # 4 m over the ground
    np.testing.assert_allclose(np.hypot(*np.transpose(plan.bars[0])), [3.8, 4.2])
    np.testing.assert_allclose(
        plan.limits, [(0, 12)], atol=1e-9
    )  # drawn nearer than it is known to be
    assert "beyond 1280 m" in plan.note
    ((near, far),) = plan.rays
    assert near == plan.limits[0]
    assert 12 < far[1] < plan.frame[3]
    assert plan.truth == [(7, 0)]
    lines = {line.get_label(): line.get_xydata() for line in source_map(plan).axes[0].lines}
    assert lines["Farther than this"] == pytest.approx(np.array([[0, 12]]))
    assert len(lines["Estimated"]) == 1


def test_azimuths_alone_make_no_map():
    assert not display_of("angle").maps({"angles_deg": [10.0], "truth": None})
    assert not display_of("angle").maps(FOUND | dict.fromkeys(set(FOUND) - {"angles_deg"}))


def test_a_report_draws_each_grid_of_a_run_where_its_pixels_are(tmp_path):
    for rows in (2, 4):
        bench = write_bench(tmp_path, array=SMALL | {"rows": rows})
        chosen = accctl_json("train", bench, "--strategy", "fixed", "--record", tmp_path / "run")
    with Run(tmp_path / "run") as run:
        drawn = [one for words, one in figures(run, Digest(run), 32) if "each pixel" in words]
    assert len(drawn) == 2
    discs = drawn[1].axes[0].collections[0]
    rows, columns = np.divmod(chosen["pixels"], 8)
    expected_m = np.transpose([columns - 3.5, rows - 1.5]) * 0.5 * 299_792_458 / 3.5e9
    found_m = discs.get_offsets()[discs.get_array() == 100].tolist()
    np.testing.assert_allclose(sorted(found_m), sorted(expected_m.tolist()))
