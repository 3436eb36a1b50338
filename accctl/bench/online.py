"""The online loop: train, hold the choice, keep measuring it, and train again when due."""

import time
from typing import Any

from accctl.bench.trainer import Trainer


class OnlineLoop:
    """One step at a time, so that whoever drives it can do other work in between."""

    def __init__(self, trainer: Trainer, strategy: str) -> None:
        self.strategy = strategy
        self._trainer = trainer
        self._settings = trainer.bench.config.online
        self.trained = False
        self._trained_at = 0.0
        self._rate = 0.0
        self._low_checks = 0
        self._due: str | None = "start"

    def due(self) -> str | None:
        """Why a training is due, if one is."""
        period = self._settings.retrain_s
        if self._due is None and period and time.monotonic() - self._trained_at >= period:
            return "period"
        return self._due

    def train(self, strategy: str, reason: str) -> dict[str, Any]:
        decision = self._trainer.train(strategy, reason)
        self._trained_at, self._rate = time.monotonic(), decision["sum_rate"]
        self._low_checks, self._due, self.trained = 0, None, True
        return decision

    def check(self) -> None:
        if simulator := self._trainer.bench.simulator:
            simulator.advance(self._settings.check_s)
        low = self._trainer.meter.hold().sum_rate < (1 - self._settings.drop) * self._rate
        self._low_checks = self._low_checks + 1 if low else 0
        if self._low_checks >= self._settings.patience:
            self._due = "drop"
