import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.image import imread

from accctl_sim.studies import paper
from accctl_sim.studies.results import summarise
from accctl_sim.studies.runner import run_study
from accctl_sim.studies.workers import Workers

TINY = paper.Grid(
    24, 6, 2, crowds=(10,), powers_dbm=(0, 10), users=(2, 10), snrs_db=(5,), sources=(2,)
)


@pytest.mark.endurance
def test_the_papers_figures_come_with_their_numbers(tmp_path):
    study = paper.paper_study(TINY, trials=1, seed=1)
    with ThreadPoolExecutor(1) as pool:
        rows = run_study(study, Workers(pool.submit, 1), lambda done, total: None)
    paper.write_figures(TINY, study, summarise(study, rows), tmp_path)

    assert {path.name for path in tmp_path.iterdir()} == set(paper.FILES)
    tables = {}
    for name in paper.FIGURES:
        assert np.ptp(imread(tmp_path / f"{name}.png")) > 0.5
        tables[name] = list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))
    # Two routes to one number: a family's best in the landscape, and its exhaustive point.
    for row in tables["scanning"][:5]:
        rates = [float(w["sum_rate"]) for w in tables["parameters"] if w["family"] == row["curve"]]
        assert max(rates) == pytest.approx(float(row["best_sum_rate"]))
    rmse = {row["curve"]: float(row["rmse_deg"]) for row in tables["snr"]}
    assert rmse["adaptive"] < rmse["CA"]
