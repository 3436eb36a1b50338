"""The page in headless Chromium."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from selenium.webdriver.support.ui import Select

from accctl import Client
from accctl.client.results import Event
from accctl.dashboard.board import Board
from accctl.dashboard.web import WebServer
from accctl.files import Channel, write_channel
from tests.dashboard.support import MARKUP, Page, dashboard
from tests.dashboard.test_maps import FOUND
from tests.support import (
    FREE_PORTS,
    PATIENCE_S,
    child_daemon,
    eventually,
    gaussian,
    paper_sinr,
    write_bench,
)

IMAGE = """
return import("./beam.js").then(({ plot }) => {
  const [image] = plot.figure.renderers[3].data_source.data.image;
  return [image.shape, Array.from(image)];
});
"""


@contextmanager
def shown(browser, board):
    with WebServer(0, board, None) as web, ThreadPoolExecutor(1) as pool:
        pool.submit(web.serve_forever)
        try:
            yield Page(browser, web.url)
        finally:
            web.shutdown()


def test_the_page_follows_a_training_and_a_restart(browser, tmp_path):
    control = f"ipc://{tmp_path}/c"  # the same address twice, with no race for a port
    service = FREE_PORTS | {"control": control, "label": MARKUP}
    with dashboard(control, "--controls") as url:
        page = Page(browser, url)
        page.wait("banner", "Waiting for the daemon")

        with (
            child_daemon(write_bench(tmp_path, service=service)),
            Client(control, PATIENCE_S) as lab,
        ):
            page.wait("state", "Idle")
            assert not page["banner"].is_displayed()
            assert (page["label"].text, page["simulated"].text) == (MARKUP, "Simulated")
            assert page["label"].find_elements("css selector", "*") == []
            with lab.lease(MARKUP):
                page.wait("lease", f"Leased to {MARKUP}")
                assert page["lease"].find_elements("css selector", "*") == []

            Select(page["strategy"]).select_by_visible_text("exhaustive")
            page["train"].click()
            decision = eventually(lambda: lab.status().decision)
            page.wait("scan-note", f"exhaustive: {decision.dwells} dwells")
            page.wait("headline", f"{decision.sum_rate:.1f} bit/s/Hz")
            assert not page["band"].is_displayed()
            assert page.drawn("array", 1) == decision.pixels
            assert len(page.drawn("scan", 1)) == decision.dwells - 1
            assert page.drawn("scan", 2) == [decision.offset]

            angles = np.deg2rad(page.drawn("beam", 1))
            steering = np.exp(1j * np.pi * np.outer(decision.pixels, np.sin(angles)))
            gain = abs((np.array(decision["combiners"][0]) @ [1, -1j]) @ steering)
            expected = np.maximum(20 * np.log10(gain / gain.max()), -30)
            assert page.drawn("beam", 1, "y") == pytest.approx(expected, abs=1e-3)

        page.wait("banner", "The daemon is gone")
        assert not page["train"].is_enabled()

        other = {
            "array": {"pixels": 48, "chains": 6},
            "training": {"objective": "angle", "strategy": "adaptive"},
            "sim": {"angles_deg": [-20, 30], "snr_db": 10},
        }
        with (
            child_daemon(write_bench(tmp_path, service=service, **other)),
            Client(control, PATIENCE_S) as lab,
        ):
            page.wait("array-note", "48 pixels, 6 chains: none is set")
            assert not page["banner"].is_displayed()
            assert "restarted" in page["notes"].text
            assert (page["headline"].text, page.drawn("scan", 1)) == ("", [])
            page["train"].click()
            page.wait("scan-note", "adaptive: ")
            eventually(lambda: page.drawn("beam", 2))
            assert page.drawn("beam", 2) == pytest.approx([-20, 30], abs=1)
        page.check_quiet()
    page.wait("banner", "The dashboard has stopped")


@pytest.mark.endurance
def test_the_page_shows_each_users_sinr_over_frequency(browser, tmp_path):
    band, offsets_mhz = 10 * gaussian(np.random.default_rng(0), 4, 32, 3), [-6, -2, 2, 6]
    write_channel(tmp_path / "h.npz", Channel(band[None], 3.5e9 + 1e6 * np.array(offsets_mhz)))
    with (
        child_daemon(write_bench(tmp_path, sim={"channel": "h.npz"})) as daemon,
        Client(daemon.status["control"], PATIENCE_S) as lab,
        dashboard(daemon.status["control"]) as url,
    ):
        decision = lab.train("fixed")
        page = Page(browser, url)
        page.wait("band-title", "SINR over frequency")
        assert page.drawn("band", 1) == offsets_mhz
        assert page.drawn("band", 0, "ys") == decision.sinr_db_by_subcarrier
        true_db = 10 * np.log10([paper_sinr(one[decision.pixels])[2] for one in band])
        Select(page["curve"]).select_by_visible_text("user 2")
        eventually(lambda: page.drawn("band", 1, "y") == pytest.approx(true_db, abs=0.5))
        page.check_both_sizes()
        page.check_quiet()


@pytest.mark.endurance
def test_the_page_draws_a_grid_and_its_beam(browser, tmp_path):
    array = {"pixels": 24, "chains": 6, "rows": 4, "spacing_wavelengths": 0.4}
    with (
        child_daemon(write_bench(tmp_path, array=array, pilots={"users": 2})) as daemon,
        Client(daemon.status["control"], PATIENCE_S) as lab,
        dashboard(daemon.status["control"]) as url,
    ):
        decision = lab.train("fixed")
        page = Page(browser, url)
        page.wait("beam-note", "white at")
        rows, columns = np.divmod(decision.pixels, 6)
        y, z = 0.4 * (columns - 2.5), 0.4 * (rows - 1.5)
        assert page.drawn("array", 2)[-6:] == pytest.approx(y)  # the chosen are drawn last
        assert page.drawn("array", 2, "y")[-6:] == pytest.approx(z)
        shape, cells = browser.execute_script(IMAGE)
        elevation, azimuth = np.pi * ((np.indices(shape).T + 0.5) / shape - 0.5).T[..., None]
        phases = y * np.cos(elevation) * np.sin(azimuth) + z * np.sin(elevation)
        gain = abs(np.exp(2j * np.pi * phases) @ (np.array(decision["combiners"][0]) @ [1, -1j]))
        np.testing.assert_allclose(
            10 ** (np.reshape(cells, shape) / 20), gain / gain.max(), 0, 1e-9
        )
        assert not page["sources"].is_displayed()
        page.check_both_sizes()
        page.check_quiet()


@pytest.mark.endurance
def test_the_page_maps_the_sources(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("accctl.dashboard.board._SILENCE_S", float("inf"))  # no status follows
    training = {"objective": "angle", "strategy": "fixed"}
    bench = write_bench(tmp_path, training=training, sim={"angles_deg": [-30, 40]})
    with child_daemon(bench) as daemon, Client(daemon.status["control"], PATIENCE_S) as lab:
        decision, status = lab.train("fixed") | FOUND, lab.status()
    board = Board("nowhere")
    board.take(Event("status", status | {"decision": decision}, 0, False))
    with shown(browser, board) as page:
        page.wait("sources-note", "elevation unknown")
        assert (page.drawn("sources", 3), page.drawn("sources", 3, "y")) == ([-30], [60])
        Select(page["map"]).select_by_visible_text("Plan")
        page.wait("sources-note", "beyond 1280 m")
        assert page.drawn("sources", 3, "y") == pytest.approx([-2])
        assert len(page.drawn("sources", 4)) == len(page.drawn("sources", 2, "xs")) == 1
        page.check_both_sizes()
        page.check_quiet()


@pytest.mark.endurance
def test_the_page_shows_an_objective_that_is_not_installed(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("accctl.dashboard.board._SILENCE_S", float("inf"))  # no status follows
    with child_daemon(write_bench(tmp_path)) as daemon:
        status = daemon.status | {"objective": "quiet", "state": "holding", "pixels": [0, 2]}
    status["tracking"] = {"decisions_per_s": 61.3, "age_s": 0.00942, "sounding_share": 0.371}
    dwell = {"stage": "scan", "family": "USA", "parameter": 2, "pixels": [0, 2], "warnings": []}
    board = Board("nowhere")
    for topic, data in [
        ("status", status),
        ("dwell", dwell | {"index": 0, "offset": 0, "utility": -2e-6}),
        ("dwell", dwell | {"index": 1, "offset": 1, "utility": -8e-6}),
        ("dwell", dwell | {"index": None, "utility": -2.5e-6}),
    ]:
        board.take(Event(topic, data | {"boot": status["boot"]}, 0, False))
    with shown(browser, board) as page:
        page.wait("headline", "-2.5e-06")
        assert page["tracking"].text == "61 decisions/s · 9.4 ms old when set · 37% sounding"
        assert page["history-title"].text == "Utility"
        assert page["scale-high"].text == "-0.00000200 utility"
        assert page.drawn("scan", 1) == [1, 0]  # the best is drawn last
        assert page.drawn("history", 0, "y") == [-2.5e-6]
        assert not page["beam"].is_displayed()
        assert not page["users"].is_displayed()
        page.check_quiet()
