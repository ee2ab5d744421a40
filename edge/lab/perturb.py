"""The same trial as another device, clipped on another way, would have recorded it.

Each function returns a new Trial, so they serve for augmentation as well as for grading.
"""

import zlib
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from edge.lab.datasets import Floats, Trial

_FILTER_PERIODS = 4
_BANDWIDTH = 0.45


def generator(trial: Trial, seed: int, purpose: str = "") -> np.random.Generator:
    """Random numbers that depend on the trial's name, not on which trials came before it."""
    name = f"{seed}/{purpose}/{trial.dataset}/{trial.subject}/{trial.name}"
    return np.random.default_rng(zlib.crc32(name.encode(errors="replace")))


def random_rotation(rng: np.random.Generator) -> NDArray[np.float64]:
    """A rotation matrix; every orientation is as likely as any other."""
    q, r = np.linalg.qr(rng.normal(size=(3, 3)))
    q = q * np.sign(np.diag(r))
    return np.asarray(q * np.sign(np.linalg.det(q)), dtype=np.float64)


def _floats(values: object) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float32)


def rotate(trial: Trial, rng: np.random.Generator) -> Trial:
    """Turn each site's sensor to a random orientation."""
    turns = {site: random_rotation(rng) for site in trial.accel}
    return replace(
        trial,
        accel={site: _floats(rows @ turns[site]) for site, rows in trial.accel.items()},
        gyro={site: _floats(rows @ turns[site]) for site, rows in trial.gyro.items()},
    )


def offset(trial: Trial, rng: np.random.Generator, g: float, dps: float = 0) -> Trial:
    """Add to each axis a constant error, drawn evenly from within ±g or ±dps."""

    def shifted(sites: dict[str, Floats], most: float) -> dict[str, Floats]:
        return {site: _floats(rows + rng.uniform(-most, most, 3)) for site, rows in sites.items()}

    return replace(trial, accel=shifted(trial.accel, g), gyro=shifted(trial.gyro, dps))


def clip(trial: Trial, g: float) -> Trial:
    """Saturate each axis of the accelerometers at ±g."""
    return replace(trial, accel={site: np.clip(rows, -g, g) for site, rows in trial.accel.items()})


def drop_gyro(trial: Trial) -> Trial:
    return replace(trial, gyro={})


def _low_pass(rows: Floats, ratio: float) -> Floats:
    """Remove what a rate `ratio` times the present one cannot hold, without delaying the rest."""
    half = round(_FILTER_PERIODS / ratio)
    taps = np.sinc(2 * _BANDWIDTH * ratio * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    padded = np.pad(rows, ((half, half), (0, 0)), mode="edge")
    return _floats(np.transpose([np.convolve(a, taps / taps.sum(), "valid") for a in padded.T]))


def resample(trial: Trial, rate_hz: float) -> Trial:
    """Change the rate. Thinning filters first, as a chip does; filling in adds no detail."""
    ratio = rate_hz / trial.rate_hz
    if ratio == 1:
        return trial
    known = np.arange(len(trial.accel[trial.trunk_site]))
    wanted = np.arange(max(1, round(len(known) * ratio))) / ratio

    def resampled(rows: Floats) -> Floats:
        smooth = _low_pass(rows, ratio) if ratio < 1 else rows
        return _floats(np.transpose([np.interp(wanted, known, axis) for axis in smooth.T]))

    return replace(
        trial,
        rate_hz=rate_hz,
        accel={site: resampled(rows) for site, rows in trial.accel.items()},
        gyro={site: resampled(rows) for site, rows in trial.gyro.items()},
        posture=None if trial.posture is None else trial.posture[wanted.astype(int)],
    )


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The simulated sensor and mounting to grade under. The default changes nothing."""

    rotate: bool = False
    gyro: bool = True
    rate_hz: float | None = None
    clip_g: float | None = None
    offset_g: float = 0
    offset_dps: float = 0
    seed: int = 0
    up: str = "auto"
    """What detectors are told of the mounting, as in a Stream. The samples stay as they are."""
    thigh_up: str = "auto"

    def apply(self, trial: Trial) -> Trial:
        """In a sensor's own order: mounting, offset, filter, range."""
        if not self.gyro:
            trial = drop_gyro(trial)
        if self.rotate:
            trial = rotate(trial, generator(trial, self.seed, "rotate"))
        if self.offset_g or self.offset_dps:
            rng = generator(trial, self.seed, "offset")
            trial = offset(trial, rng, self.offset_g, self.offset_dps)
        if self.rate_hz:
            trial = resample(trial, self.rate_hz)
        return clip(trial, self.clip_g) if self.clip_g else trial
