"""Work at the bench from the page, on a phone and on a desktop."""

from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
from scipy.io import loadmat
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import Select

from accctl import Client
from tests.dashboard.support import DESKTOP, MARKUP, PHONE, Page, check_layout, dashboard, resize
from tests.sizes import short_and_long
from tests.support import FREE_PORTS, PATIENCE_S, SMALL, child_daemon, eventually, write_bench

# Where a point of the array's drawing is in the window; null if it moves between two views.
SPOT = """
const [x, y] = arguments;
return import("./array.js").then(async ({ plot: { view } }) => {
  const spot = async () => {
    const answers = () => performance.getEntriesByType("resource").length;
    performance.clearResourceTimings();
    while (answers() < 3) await new Promise(requestAnimationFrame);
    const { left, top } = view.el.getBoundingClientRect(), { x_scale, y_scale } = view.frame;
    return [left + x_scale.compute(x), top + y_scale.compute(y)];
  };
  const [before, after] = [await spot(), await spot()];
  return `${before}` === `${after}` ? after : null;
});
"""


@contextmanager
def opened(browser, bench, *flags):
    with (
        child_daemon(bench) as daemon,
        Client(daemon.status["control"], PATIENCE_S) as lab,
        dashboard(lab.address, *flags) as url,
    ):
        page = Page(browser, url)
        page.wait("state", "Idle")
        yield page, lab
        page.check_quiet()


def pixel(page, number):
    path = f"//*[@id='pixels']//button[.='{number}']"
    return eventually(lambda: page.browser.find_elements("xpath", path))[0]


def fill(page, name, text):
    page.browser.find_element("name", name).send_keys(text)


@short_and_long("size", PHONE, DESKTOP)
def test_a_person_sets_captures_calibrates_and_examines(browser, tmp_path, size):
    resize(browser, *size)
    saving = {"behavior": "allow", "downloadPath": str(tmp_path)}
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", saving)
    bench = write_bench(
        tmp_path,
        array=SMALL | {"wiring": "interleaved", "dead_pixels": [6]},
        pilots={"users": 2},
        sim={"snr_db": 20, "silent_users": [1]},
        calibration={"file": "<b>cal.json"},
        service=FREE_PORTS | {"label": MARKUP + "w" * 30},
    )
    with opened(browser, bench, "--controls") as (page, lab):
        assert not pixel(page, 6).is_enabled()
        for number in (0, 1, 2, 5):
            page.press(pixel(page, number))
        page.wait("picked", "Pixels 1, 5 cannot be routed together: they reach only chain 1")
        assert not page["set"].is_enabled()
        for number in (1, 31):
            page.press(pixel(page, number))
        with lab.lease(MARKUP, ttl_s=600):
            page.press("set")
            page.wait("set-result", f"Could not set the pixels: the bench is leased to '{MARKUP}'")
            check_layout(browser, size)
        assert lab.status().pixels == []
        page.press("set")
        page.wait("picked", "These are set")
        assert lab.status().pixels == [0, 2, 5, 31]
        page.press("to-spectrum")
        page.wait("spectrum-note", "pixel 0 ·")

        fill(page, "samples", "300")
        page.press("capture")
        page.wait("capture-result", "4 chains by 300 samples, on pixels 0 2 5 31.")
        saved = loadmat(eventually(lambda: list(tmp_path.glob("capture-*.mat")))[0])
        assert saved["samples"].shape == (4, 300)
        assert saved["chains"].tolist() == [[0, 2, 1, 3]]

        page.press("doctor")
        page.wait("doctor-result", "fail · user 1")
        fill(page, "angle_deg", "10")
        page.press("calibrate")
        page.wait("calibrate-result", "<b>cal.json at")
        page.wait("calibration", "Calibrated")
        assert (tmp_path / "<b>cal.json").exists()
        assert lab.status().pixels == [0, 2, 5, 31]
        assert browser.find_elements("css selector", "img, #calibrate-result b") == []
        check_layout(browser, size)


@pytest.mark.endurance
@pytest.mark.parametrize("kind", ["grid", "line", "table"])
def test_a_click_on_the_drawing_picks_that_pixel(browser, tmp_path, kind):
    metres = [(0.1, 0), (0, 0.1), (-0.1, 0), (0, -0.1), (0.05, 0.05), (0.2, 0.1)]
    (tmp_path / "places.csv").write_text("x,y,z\n" + "".join(f"0,{y},{z}\n" for y, z in metres))
    array, spots = {
        "line": ({}, [(1, 0.5), (5, 0.5)]),
        "grid": ({"rows": 2}, [(0, -0.25), (0.5, 0.25)]),
        "table": ({"positions": "places.csv"}, np.array(metres)[[1, 5]] * 3.5e9 / 299_792_458),
    }[kind]
    bench = write_bench(tmp_path, array={"pixels": 6, "chains": 2} | array, pilots={"users": 1})
    with opened(browser, bench, "--controls") as (page, lab):
        pixel(page, 0)
        for picked, spot in enumerate(spots, 1):
            place = eventually(partial(browser.execute_script, SPOT, *spot))
            actions = ActionChains(browser, duration=0)
            actions.w3c_actions.pointer_action.move_to_location(*map(round, place)).click()
            actions.perform()
            page.wait("array-note", f"{picked} picked")
        page.press("set")
        eventually(lambda: lab.status().pixels == [1, 5])
        page.check_both_sizes()


@pytest.mark.endurance
@pytest.mark.parametrize("size", [DESKTOP, PHONE])
def test_a_spur_stands_apart_from_the_tones_and_a_watcher_has_no_controls(browser, tmp_path, size):
    resize(browser, *size)
    sim = {"snr_db": 20, "spur_db": 50, "spur_hz": 3e5, "clipping": True, "dead_chains": [2]}
    bench = write_bench(tmp_path, pilots={"tones_hz": [-2e5, 1e5]}, sim=sim)
    with opened(browser, bench) as (page, lab):
        page.press("to-spectrum")
        page.wait("spectrum-note", "No samples yet")
        lab.set([4, 9, 20, 30])
        lab.capture(1000)
        page.wait("spectrum-note", "each user's tone")
        assert page.drawn("spectrum", 1, "x0") == page.drawn("chains", 1) == [-200, 100]
        khz, level_db = (np.array(page.drawn("spectrum", 3, column)) for column in "xy")
        assert khz[level_db.argmax()] == pytest.approx(300, abs=1)
        for tone_khz in (-200, 100):
            assert level_db[abs(khz - tone_khz) < 1].max() > np.median(level_db) + 20
        Select(page["chain"]).select_by_visible_text("chain 3")
        page.wait("spectrum-note", "pixel 30 ·")
        for name in ("controls", "picker", "tools", "listening"):
            assert not page[name].is_displayed()
        check_layout(browser, size)


@pytest.mark.endurance
def test_wideband_lines_are_marked_and_clipping_is_told(browser, tmp_path):
    resize(browser, *PHONE)
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "deny"})
    bench = write_bench(
        tmp_path,
        pilots={"users": 2, "bandwidth_hz": 8e6},
        frontend={"sample_rate_hz": 1e7},
        sim={"clipping": True, "noise_dbfs": 0},
    )
    with opened(browser, bench, "--controls") as (page, lab):
        lab.set(range(4))
        page.press("capture")
        page.wait("capture-result", "the ADC is clipping")
        page.press("listen")
        page.wait("spectrum-warnings", "the ADC is clipping")
        assert page.drawn("spectrum", 0, "left") + page.drawn("spectrum", 0, "right") == [-4, 4]
        Select(page["comb"]).select_by_visible_text("user 1")
        lines_mhz = np.divide(lab.spectrum()["pilots"]["lines_hz"][1], 1e6)
        eventually(lambda: page.drawn("spectrum", 1, "x0") == pytest.approx(lines_mhz))
        Select(page["span"]).select_by_visible_text("zoom 4×")  # noqa: RUF001
        eventually(lambda: page.drawn("spectrum", 3)[-1] == pytest.approx(1.25, abs=0.02))
        first = lab.spectrum()["number"]
        eventually(lambda: lab.spectrum()["number"] > first)
        check_layout(browser, PHONE)
