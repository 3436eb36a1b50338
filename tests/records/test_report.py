import re
import statistics
from base64 import b64decode
from html import unescape
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from accctl.errors import InputError
from accctl.records.reader import Run
from accctl.records.recorder import Recorder
from accctl.records.report import write_report
from tests.support import SMALL, accctl_json, training

LABELS = ["<script>x</script>", r"_$\frac{$ 屋上 छत"]


def record(folder, labels, planned, **tables):
    facts = {"kind": "campaign", "label": LABELS[0], "steps": planned}
    with Recorder(folder, facts) as recorder, training(array=SMALL, **tables) as (trainer, log):
        recorder.on_setup(trainer.bench.config, trainer.bench.identities, first=True)
        trainer.bench.observers.append(recorder)
        for step, label in enumerate(labels):
            recorder.context = {"repeat": 0, "label": label, "settings": {}}
            if step == 1:
                recorder.on_training(step)
                trainer.bench.report("device", "<b>unplugged")
            trainer.train()
    return log.decisions


def page_of(folder):
    with Run(folder) as run:
        write_report(run, folder / "page.HTML")
    return (folder / "page.HTML").read_text("utf-8")


def words_of(page):
    return unescape(re.sub(r"<[^>]*>", "", page))


def plotted_words(page):
    images = re.findall(r'base64,([^"]+)', page)
    return " ".join(" ".join(ElementTree.fromstring(b64decode(i)).itertext()) for i in images)


def test_a_rate_campaign_with_awkward_labels(tmp_path):
    tables = {"pilots": {"users": 2}, "training": {"strategy": "sounded"}}
    decisions = record(tmp_path, LABELS * 2, 9, **tables)
    page = page_of(tmp_path)
    for words in ("Simulated.", "4 of 9 steps: unfinished", "1 step affected: 1.", "<b>unplugged"):
        assert words in words_of(page)
    for label in LABELS:
        assert label in words_of(page)
        assert label in plotted_words(page)
    mean = statistics.mean(decision["sum_rate"] for decision in decisions[::2])
    assert f"{mean:.2f} ± " in words_of(page)
    assert "every codeword" in page
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_angles_from_the_command_line(tmp_path):
    record(
        tmp_path,
        [""],
        1,
        training={"objective": "angle", "strategy": "adaptive"},
        sim={"angles_deg": [-20, 9], "snr_db": 20},
    )
    assert accctl_json("report", tmp_path)["steps"] == 1
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "1 of 1 step: complete" in page
    assert "dB under the peak" in plotted_words(page)
    assert "Sum rate" not in page


@pytest.mark.endurance
def test_a_long_sweep_makes_a_small_page(tmp_path):
    (decision,) = record(tmp_path, [""], 2501, pilots={"users": 2})
    with Recorder(tmp_path, {}) as recorder, training(array=SMALL) as (trainer, log):
        choice = trainer.typed.train().choice
        recorder._store.ledger._database.execute("PRAGMA synchronous = OFF")
        recorder.on_setup(trainer.bench.config, trainer.bench.identities, first=True)
        for step in range(2500):
            recorder.context = {"repeat": 0, "label": "", "settings": {"sim.seed": step}}
            recorder.on_training(step)
            recorder.on_dwell(log.last_dwell)
            made = decision | {"sum_rate": step % 17}
            recorder.on_decision(SimpleNamespace(as_map=made.copy, choice=choice))
    page = page_of(tmp_path)
    assert "The first 100 of 2501 settings" in page
    assert len(page) < 300_000


def test_an_empty_run_and_a_wrong_name(tmp_path):
    with Recorder(tmp_path, {"kind": "bench", "label": ""}):
        assert "No step has been recorded yet" in page_of(tmp_path)
    with Run(tmp_path) as run, pytest.raises(InputError, match=r"\.html"):
        write_report(run, tmp_path / "run.sqlite")
