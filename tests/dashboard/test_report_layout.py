"""The report in a browser, on a phone and on a desktop."""

import pytest

from tests.dashboard.support import DESKTOP, MARKUP, PHONE, check_layout, resize
from tests.records.test_report import page_of, record
from tests.sizes import long

RATES = {"pilots": {"users": 2, "bandwidth_hz": 8e5}, "training": {"strategy": "sounded"}}
ANGLES = {
    "training": {"objective": "angle", "strategy": "fixed"},
    "angles": {"sources": 1, "range_m": [1, 50]},
    "sim": {"angles_deg": [20], "source_range_m": [3], "snr_db": 20},
}


@pytest.mark.parametrize(
    ("tables", "caption"), [(RATES, "SINR over frequency"), long(ANGLES, "Plan of the sources")]
)
def test_a_report_fits_both_screens(browser, tmp_path, tables, caption):
    record(tmp_path, [MARKUP, "w" * 60], 2, **tables)
    page_of(tmp_path)
    for size in (PHONE, DESKTOP):
        resize(browser, *size)
        browser.get((tmp_path / "page.HTML").as_uri())
        check_layout(browser, size)
        words = browser.find_element("tag name", "body").text
        assert caption in words
        assert MARKUP in words
        headings = browser.find_elements("css selector", "td[data-heading='Steps']")
        assert [cell.text for cell in headings[:2]] == ["1", "1"]
