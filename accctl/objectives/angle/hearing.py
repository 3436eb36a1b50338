"""From a snapshot to its angles, without what the receiver added."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from accctl.arrays import Bools, Complexes, Floats, Ints
from accctl.dsp.angles.cleaning import Cleaned, Lines, can_clean, clean, near
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.directions import Directions
from accctl.dsp.angles.echoes import with_echoes
from accctl.dsp.angles.estimators import Angles
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.fisher import responses
from accctl.dsp.angles.regions import region
from accctl.dsp.flags import Flag
from accctl.dsp.gains import Gains

_EXCERPT = 512  # samples that a measurement keeps
_ROWS_FOR_ECHOES = 6  # on fewer, any amplitudes fit two directions
_FEWEST_ROWS = 4  # on fewer, or with about as many tones, any amplitudes fit some direction


@dataclass(frozen=True, eq=False)
class Heard:
    """The angles in a dwell, and what was set aside to find them."""

    found: Angles
    excerpt: Complexes  # (rows, some): samples as the covariance has them
    left_out: list[str] = field(default_factory=list)
    flags: list[Flag] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Hearing:
    """One dwell's usable rows, and what is known of the bench."""

    samples: Complexes  # (rows, count), each divided by its peak
    peaks: Floats
    pixels: Ints
    chains: Ints
    view: Field
    gains: Gains | None
    own: Lines | None  # on these rows and in their scales; None until the receiver was heard alone
    can_listen: bool  # whether a doubt about a tone can still be settled with every pixel open
    count: int | None  # of the sources
    find: Callable[[SampleCovariance], Angles]
    review: Callable[[Angles, Complexes], Angles]  # given a `Heard`'s angles and excerpt

    def heard(self) -> Heard:
        if not can_clean(self.samples):
            count = self.samples.shape[1]
            return self._of(self.samples, self.samples @ self.samples.conj().T / count, count)[0]
        cleaned, keep = clean(self.samples, self.own), list[str]()
        heard, turns = self._cleaned(cleaned)
        if not cleaned.kept.all() and len(heard.found.angles_deg) < (self.count or 1):
            whole = clean(self.samples, self.own, keep=["bursts"])
            other, other_turns = self._cleaned(whole)
            if self._sources(other) > self._sources(heard):
                words = "a source is heard only in bursts; a transient of the receiver looks alike"
                other.flags.append(Flag("burst", words))
                cleaned, heard, turns, keep = whole, other, other_turns, ["bursts"]
        if cleaned.image and len(cleaned.survey.lines):
            # A weak tone at minus a strong one's frequency is no image if it has its own direction.
            whole = clean(self.samples, self.own, keep=[*keep, "images"])
            other, other_turns = self._cleaned(whole)
            found = self.review(other.found, other.excerpt)
            if not found.flags and len(found.angles_deg) > self._sources(heard):
                cleaned, heard, turns, keep = whole, other, other_turns, [*keep, "images"]
        if not len(cleaned.survey.lines):
            return heard
        return self._without_doubtful_tones(cleaned, heard, turns, keep)

    def _sources(self, heard: Heard) -> int:
        return len(self.review(heard.found, heard.excerpt).angles_deg)

    def _without_doubtful_tones(
        self, cleaned: Cleaned, heard: Heard, turns: Complexes, keep: list[str]
    ) -> Heard:
        """A tone that the receiver may have made is left out, unless the count needs it."""
        tones, ahead, astray = self._doubtful(cleaned, heard.found, turns)
        if not (ahead | astray).any():
            return heard
        likely, tries = astray | (ahead & (tones == 0)), []
        if self.count:
            tries.append(tones[ahead | astray])
        if likely.any() and (not self.count or (ahead & ~likely).any()):
            tries.append(tones[likely])
        for unwanted in tries:
            rest = clean(self.samples, self.own, unwanted, keep)
            other, other_turns = self._cleaned(rest)
            more, *kinds = self._doubtful(rest, other.found, other_turns)
            more = more[(kinds[0] | kinds[1]) & ~near(more, tones, len(rest.kept))]
            if len(more):  # which a stronger one had hidden
                unwanted = np.append(unwanted, more)
                other, _ = self._cleaned(clean(self.samples, self.own, unwanted, keep))
            if self._sources(other) >= (self.count or 1):
                other.flags.append(_tone_flag(unwanted, "left out", self.own is not None))
                return other
        if likely.any() or self.can_listen or not self.count:
            heard.flags.append(_tone_flag(tones[ahead | astray], "kept", self.own is not None))
        return heard

    def _doubtful(
        self, cleaned: Cleaned, found: Angles, turns: Complexes
    ) -> tuple[Floats, Bools, Bools]:
        """The tones' frequencies; which are alike on all chains; and which fit no direction."""
        survey, covariance = cleaned.survey, found.covariances[-1]
        if self.own is None:
            open_question = np.ones(len(survey.lines), np.bool_)
        else:
            open_question = near(survey.lines, self.own.frequencies, survey.count)
        if not open_question.any():
            return survey.lines, open_question, open_question
        tones, amplitudes = cleaned.lines()
        directions = Directions(
            survey, covariance, region(self.view, [covariance]), turns, lenient=not self.can_listen
        )
        # A bench's calibration, or a capture's, changes what is alike on all chains.
        ahead = directions.along(
            np.column_stack([1 / self.peaks, covariance.gains / turns]), amplitudes
        )
        astray = ~ahead
        if survey.rows >= max(_FEWEST_ROWS, len(tones) + 2) or not self.can_listen:
            astray &= ~directions.plane(amplitudes, found.fit.sources.places)
        if astray.any() and not self.can_listen and survey.rows >= _ROWS_FOR_ECHOES:
            paths = with_echoes([covariance], self.view, None)  # an echo is a second direction
            astray &= paths is None or bool(paths.flags)
        return tones, ahead & open_question, astray & open_question

    def _cleaned(self, cleaned: Cleaned) -> tuple[Heard, Complexes]:
        survey, share = cleaned.survey, np.count_nonzero(cleaned.kept) / len(cleaned.kept)
        count = max(round(survey.count * share * survey.independent), survey.rows + 1)
        heard, turns = self._of(survey.samples, survey.covariance / share, count)
        if len(cleaned.removed):
            heard.left_out.append(_tones(cleaned.removed))
        if cleaned.image:
            heard.left_out.append(f"I/Q images at {20 * np.log10(cleaned.image):.0f} dB")
        if cleaned.skew:
            heard.left_out.append(f"a skew of {cleaned.skew:.2g} samples between chains")
        if share < 1:
            samples = f"{int((~cleaned.kept).sum())} of {survey.count} samples"
            heard.left_out.append(f"bursts in {samples}")
            cause = "a pulsed transmitter, which is then missing from the angles"
            if not cleaned.kept[0]:
                cause = f"a transient (raise switch.settle_s), or {cause}"
            heard.flags.append(Flag("burst", f"left out {samples} as bursts; suspect {cause}"))
        return heard, turns

    def _of(self, samples: Complexes, matrix: Complexes, count: int) -> tuple[Heard, Complexes]:
        """Also gives the (rows,) factors that turn `samples` into the covariance's own."""
        peak, gains = float(self.peaks.max()), np.ones(len(matrix))
        turns = (self.peaks / peak).astype(np.complex128)
        if self.gains is not None:
            errors = self.gains.of(self.pixels.tolist(), self.chains.tolist())
            noise = self.gains.noise[self.chains]
            turns = turns * np.exp(-1j * np.angle(errors)) / noise
            gains = np.abs(errors) / (noise * self.gains.typical)
        expected: Floats = np.ones(len(matrix))
        can_level = self.gains is None and count >= 100
        # Far sources give every pixel the same power, so a clear difference is the chains' own.
        # What near ones give must first be fitted.
        if self.view.range_m is not None:
            found = self.find(self._covariance(matrix, turns, gains, count))
            expected = responses(found.covariances[-1], found.fit.sources)[1].diagonal().real
        shares = np.maximum(matrix.diagonal().real * np.abs(turns) ** 2, 1e-300) / expected
        if can_level and np.abs(np.log(shares / np.median(shares))).max() > 6 / np.sqrt(count):
            sizes = np.sqrt(shares if self.view.range_m is None else shares / shares.mean())
            turns = turns / sizes
            covariance = self._covariance(matrix, turns, gains, count)
            found = self.find(replace(covariance, levelled=1 / sizes))
        elif self.view.range_m is None:
            found = self.find(self._covariance(matrix, turns, gains, count))
        excerpt = (samples[:, -_EXCERPT:] * turns[:, None]).astype(np.complex64)
        return Heard(found, excerpt), turns

    def _covariance(
        self, matrix: Complexes, turns: Complexes, gains: Floats, count: int
    ) -> SampleCovariance:
        matrix = matrix * np.outer(turns, turns.conj())
        level = max(float(matrix.diagonal().real.mean()), 1e-300)
        # Sets hear unequal power from near sources, and with known, unequal gains. Others are
        # taken to hear the same.
        alike = self.gains is None and self.view.range_m is None
        unit = 1.0 if alike else float(self.peaks.max()) * level**0.5
        error = 0.0 if self.gains is None else self.gains.phase_error
        return SampleCovariance(
            matrix / level, self.pixels, gains, count, unit, error, self.view.manifold
        )


def _tones(frequencies: Floats) -> str:
    places = ["0 Hz" if not one else f"{one:.4f} of the sample rate" for one in frequencies[:4]]
    more = f" and {len(frequencies) - 4} more" if len(frequencies) > 4 else ""
    return f"{'tones' if len(frequencies) > 1 else 'a tone'} at {', '.join(places)}{more}"


def _tone_flag(frequencies: Floats, done: str, receiver_known: bool) -> Flag:
    if receiver_known:
        words = (
            f"{done} {_tones(frequencies)}, where the receiver has a line of its own that is now "
            "different: it drifts, or a source shares its frequency. Tune away from it"
        )
        return Flag("shared-tone", words)
    words = (
        f"{done} {_tones(frequencies)}, which cannot be told from the receiver's own DC offset or "
        "spurs. Give the number of sources, or train, which listens with every pixel open"
    )
    return Flag("dc-offset", words)
