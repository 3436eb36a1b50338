"""A dashboard as a user starts it, and a browser that stays on this machine."""

import json
import os
import re
import shutil
import signal
from contextlib import contextmanager, suppress
from unittest.mock import patch

from selenium import webdriver

from tests.drivers.frontends.support import absent
from tests.support import PATIENCE_S, eventually, started

PHONE, DESKTOP = (390, 844), (1366, 768)
URL = r"(http://\S+)\s"
MARKUP = '<img src="x" onerror="alert(1)"><b>Bench & co</b>'
# The data of one layer of a panel's plot.
DRAWN = """
const [panel, layer, column] = arguments;
return import(`./${panel}.js`).then(({ plot }) =>
  Array.from(plot.figure.renderers[layer].data_source.data[column]));
"""
# What is wrong with the layout, in words. A phone widens its viewport to whatever overflows.
_FLAWS = """
const [width, phone] = arguments, flaws = [];
const seen = (selector) => [...document.querySelectorAll(selector)].filter((one) => one.checkVisibility());
const check = (selector, what, wrong) => {
  for (const one of seen(selector)) {
    if (wrong(one.getBoundingClientRect(), one)) flaws.push(`${what}: ${one.outerHTML.slice(0, 80)}`);
  }
};
check("html, .wide, pre", "scrolls sideways", (_, one) => one.scrollWidth > Math.min(width, one.clientWidth));
check("section, button, select, input, h1, td, img", "off the screen", (box) => box.left < 0 || box.right > width);
check("p, li, small, td, h2", "small text", (_, one) => parseFloat(getComputedStyle(one).fontSize) < 11);
check(".plot", "squeezed", (box) => box.width < 150 || box.height < 40);
if (phone) {
  check("section", "not stacked", (box) => box.width < 0.9 * width);
  check("button, select, input[type=number], label, nav a, summary", "hard to touch", (box) => Math.min(box.width, box.height) < 44);
  check("img", "shrunk", (box, one) => !one.naturalWidth || box.width < 0.9 * one.naturalWidth);
}
return flaws;
"""  # noqa: E501
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server "
    # Fewer processes and no optimising compiler: each page lives for a few seconds.
    "--in-process-gpu --enable-features=NetworkServiceInProcess2 --js-flags=--max-opt=1 "
    "--disable-features=SpareRendererForSitePerProcess,BackForwardCache,WebUIOmniboxPopup,"
    "WebUIOmniboxAimPopup,InitialWebUI,PreloadTopChromeWebUI"
)


@contextmanager
def dashboard(control, *flags):
    """Yields the page's URL."""
    with started("dashboard", "--control", control, "--port", 0, *flags) as (process, printed):
        yield eventually(lambda: re.search(URL, printed()))[1]
        process.send_signal(signal.SIGTERM)
        process.wait(PATIENCE_S)


def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        absent("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in _FLAGS.split():
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with patch.dict(os.environ, SE_OFFLINE="true", SE_AVOID_STATS="true", no_proxy="*"):
        return webdriver.Chrome(options, webdriver.ChromeService(driver))


def resize(browser, width, height):
    """A phone has a touch screen, and is narrower than Chromium lets a window be."""
    phone = min(width, height) < 500
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": phone}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": phone})


def check_layout(browser, size):
    """The page may take a moment to follow a new size."""

    def flaws():
        return browser.execute_script(_FLAWS, size[0], size == PHONE)

    with suppress(AssertionError):
        eventually(lambda: not flaws())
    assert not (found := flaws()), found


class Page:
    def __init__(self, browser, url):
        self.browser, self.url = browser, url
        browser.get(url)

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def wait(self, name, text):
        eventually(lambda: text in self[name].text)

    def drawn(self, panel, layer, column="x"):
        return self.browser.execute_script(DRAWN, panel, layer, column)

    def press(self, target):
        """By its id, or as an element. It is first scrolled clear of what sticks to an edge."""
        target = self[target] if isinstance(target, str) else target
        eventually(lambda: target.is_displayed() and target.is_enabled())
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", target)
        target.click()

    def check_both_sizes(self):
        for size in (PHONE, DESKTOP):
            resize(self.browser, *size)
            check_layout(self.browser, size)

    def check_quiet(self):
        """No error in the console but the daemon's refusals, and no request to anyone else."""
        errors = [
            one["message"] for one in self.browser.get_log("browser") if one["level"] == "SEVERE"
        ]
        assert [error for error in errors if "status of 409" not in error] == []
        log = [
            json.loads(line["message"])["message"] for line in self.browser.get_log("performance")
        ]
        urls = [m["params"]["request"]["url"] for m in log if m["method"].endswith("WillBeSent")]
        assert f"{self.url}bokeh.min.js" in urls
        assert [url for url in urls if not url.startswith((self.url, "data:"))] == []
