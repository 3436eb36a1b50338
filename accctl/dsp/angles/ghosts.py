"""Sources that a receiver makes out of real ones: mirror images, and products of compression.

Each has both the direction and the waveform that its parents give it. Either alone may be chance,
as with evenly spaced sources or evenly spaced tones.
"""

from itertools import combinations_with_replacement, product

import numpy as np

from accctl.arrays import Complexes
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.fisher import Sources, responses

_WEAKER = 0.15  # than its strongest parent
_PARENTS = 5
_ALIKE = 0.2  # the squared correlation of the waveforms


def ghosts(covariance: SampleCovariance, sources: Sources, samples: Complexes) -> dict[int, str]:
    """The number of each ghost, with "iq-image" or "compression".

    `samples` is (rows, count): some of those that gave the covariance, in any one unit.
    """
    powers, found = sources.powers, {}
    weak = np.flatnonzero(powers < _WEAKER * powers.max(initial=0)).tolist()
    if not weak or samples.shape[1] < 100:
        return {}
    columns, model = responses(covariance, sources)
    waves = np.linalg.solve(model, columns).conj().T @ samples
    waves /= np.linalg.norm(waves, axis=1, keepdims=True)
    phases = np.angle(columns * columns[0].conj()).T
    for number in weak:
        parents = [n for n in np.argsort(-powers)[:_PARENTS] if powers[n] > 2 * powers[number]]
        mixes: list[tuple[tuple[int, ...], int]] = [((), n) for n in parents]
        pairs = product(combinations_with_replacement(parents, 2), parents)
        for added, taken in mixes + [(pair, n) for pair, n in pairs if n not in pair]:
            gaps = phases[list(added)].sum(axis=0) - phases[taken] - phases[number]
            if np.ptp((gaps + np.pi) % (2 * np.pi)) < 1:
                wave = waves[list(added)].prod(axis=0) * waves[taken].conj()
                if abs(np.vdot(wave, waves[number])) ** 2 > _ALIKE * np.vdot(wave, wave).real:
                    found[number] = "compression" if added else "iq-image"
    return found
