"""Separate random streams from one seed, so that switching one effect on leaves the rest alone."""

import numpy as np


def generator(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, *purpose.encode()])
