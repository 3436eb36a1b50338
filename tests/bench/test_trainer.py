import numpy as np
import pytest

from accctl.bench.observer import Observer
from accctl.bench.online import OnlineLoop
from accctl.errors import CancelledError
from tests.support import SMALL, codes, gaussian, training


def test_cancelling_restores_the_pixels_that_were_set():
    class Impatient(Observer):
        def on_dwell(self, dwell, snapshot):
            if dwell["index"] == 5:
                trainer.bench.cancel.set()

    with training(array=SMALL) as (trainer, log):
        trainer.bench.set([3, 9, 20, 21])
        trainer.bench.observers.append(Impatient())
        with pytest.raises(CancelledError):
            trainer.train()
        assert trainer.bench.switch.route.pixels == (3, 9, 20, 21)
    assert (len(log.dwells), log.decisions) == (6, [])
    assert trainer.bench.switch.route.pixels == ()


def test_a_capture_with_nan_is_taken_again():
    with training(array=SMALL) as (trainer, log):
        capture = trainer.bench.frontend.capture

        def glitching(*arguments):
            samples = capture(*arguments)
            samples[1, 3] *= np.nan if len(log.dwells) == 2 else 1
            return samples

        trainer.bench.frontend.capture = glitching
        trainer.train()
    spoiled, again = log.dwells[2:4]
    assert (codes(spoiled), codes(again)) == ({"nan-samples"}, set())
    assert spoiled["pixels"] == again["pixels"]


def test_the_loop_retrains_when_the_rate_drops(tmp_path):
    frames = 10 * gaussian(np.random.default_rng(0), 2, 32, 2)
    frames[0, 16:] *= 0.01
    frames[1, :16] *= 0.01
    np.save(tmp_path / "h.npy", frames)
    with training(array=SMALL, sim={"channel": tmp_path / "h.npy", "frame_s": 5}) as (trainer, log):
        loop = OnlineLoop(trainer, "two-stage")
        for _ in range(90):
            loop.train(loop.strategy, reason) if (reason := loop.due()) else loop.check()
    first, second = log.decisions
    assert (first["reason"], second["reason"]) == ("start", "drop")
    assert max(first["pixels"]) < 16 <= min(second["pixels"])
