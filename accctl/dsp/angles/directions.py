"""Whether a tone's amplitudes on the rows are those of a wave from some direction."""

from dataclasses import dataclass

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.regions import Region
from accctl.dsp.angles.survey import Survey, by_chance

_PLANE = 0.97  # of a tone's power, along one direction, on a real array


@dataclass(frozen=True, eq=False)
class Directions:
    """Tests (rows, tones) amplitudes, in the scale of the survey's samples."""

    survey: Survey
    covariance: SampleCovariance
    region: Region  # of that covariance alone
    turns: Complexes  # (rows,): from the survey's scale to the covariance's
    lenient: bool  # whether to allow for small errors of the array, and not only for noise

    def along(self, columns: Complexes, amplitudes: Complexes) -> Bools:
        """(tones,): whether each is a multiple of one of the (rows, n) `columns`."""
        white, turns = self.survey.whitener, self.turns[:, None]
        off = 1 - _shares(white @ columns, white @ amplitudes)
        fitting = self._within_noise(self.survey.strengths(amplitudes) * off)
        if self.lenient:
            fitting |= _shares(turns * columns, turns * amplitudes) > _PLANE
        return fitting

    def plane(self, amplitudes: Complexes, likely: Floats) -> Bools:
        """(tones,): whether each is the wave of some place. The `likely` places go first."""
        fitting = self.along(self._waves(likely), amplitudes)
        for number in np.flatnonzero(~fitting):
            tone = amplitudes[:, [number]]
            place = self.region.strongest(self.turns[:, None] * tone)
            wave = self._waves(place)
            # With its slopes, since the beamformer's peak is not the best fit.
            slopes = self.covariance.manifold.slopes(self.covariance.pixels, place)[1]
            near = np.column_stack([wave, *(wave * slopes)])
            white = self.survey.whitener
            left = tone - near @ np.linalg.lstsq(white @ near, white @ tone)[0]
            fits = self._within_noise(self.survey.strengths(left)) | self.along(wave, tone)
            fitting[number] = fits[0]
        return fitting

    def _waves(self, places: Floats) -> Complexes:
        return self.covariance.steering(places) / self.turns[:, None]

    def _within_noise(self, energies: Floats) -> Bools:
        return energies < 0.7 * by_chance(self.survey.rows)


def _shares(columns: Complexes, vectors: Complexes) -> Floats:
    """(vectors,): the most of each one's power that lies along one of the columns."""
    sizes = np.outer(*((np.abs(each) ** 2).sum(axis=0) for each in (columns, vectors)))
    shares: Floats = (np.abs(columns.conj().T @ vectors) ** 2 / sizes).max(axis=0, initial=0.0)
    return shares
