"""When each recording's wearer walks, and how fast.

Few recordings have step times, so most of these labels are model-labelled: worked out from the
whole trial, its activity and its true count. No figure called true rests on them.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from edge.lab.datasets import POSTURE_LABELS, TRUNK_SITES, Trial
from edge.lab.fit.steps.footfalls import Doubles, footfall_runs
from edge.lab.perturb import resample
from edge.lab.score import cadence, impact_time, rest_stretches, transition

RATE_HZ = 50
MAX_STEPS_PER_S = 5.0
Mask = NDArray[np.bool_]

_ON_FOOT = re.compile(r"walk|stairs|jog|running|treadmill")
_OFF_FOOT = re.compile(r"cycling|rowing|jump gently|jump hard|in bus|turn over")
_PASS_BAND = signal.butter(2, (0.25, 6), "bandpass", fs=RATE_HZ, output="sos")
_HOP = 10
_SHORTEST_S = 4
_EVEN_PACE = 1.35


@dataclass(frozen=True)
class Example:
    """A training recording at RATE_HZ, with labels that are NaN where they are not known."""

    accel: Doubles
    walking: Doubles
    steps_per_s: Doubles

    def __getitem__(self, rows: slice) -> "Example":
        return Example(self.accel[rows], self.walking[rows], self.steps_per_s[rows])

    @property
    def pace(self) -> float:
        """The usual steps a second; 0 if there are none."""
        known = self.steps_per_s[np.isfinite(self.steps_per_s)]
        return float(np.median(known)) if len(known) else 0

    def excerpt(self, seconds: float, rng: np.random.Generator) -> "Example":
        rows = round(seconds * RATE_HZ)
        first = rng.integers(max(1, len(self.accel) - rows))
        return self[first : first + rows]


def smooth(values: Doubles, seconds: float) -> Doubles:
    size = max(1, round(seconds * RATE_HZ))
    return np.asarray(ndimage.uniform_filter1d(values, size, axis=0, mode="nearest"))


def _widen(mask: Mask, seconds: float) -> Mask:
    return np.asarray(ndimage.maximum_filter1d(mask, 2 * round(seconds * RATE_HZ) + 1))


def _narrow(mask: Mask, seconds: float) -> Mask:
    return ~_widen(~mask, seconds)


def stretches(mask: Mask, shortest_s: float) -> list[slice]:
    found = ndimage.find_objects(ndimage.label(mask)[0])
    return [rows for (rows,) in found if rows.stop - rows.start >= shortest_s * RATE_HZ]


def _track(accel: Doubles, shortest_s: float, longest_s: float) -> tuple[Doubles, Doubles]:
    """Steps a second along the smoothest path of stride lags, and how well that stride repeats."""
    moving = signal.sosfiltfilt(_PASS_BAND, accel, axis=0)
    lags = np.arange(round(shortest_s * RATE_HZ), round(longest_s * RATE_HZ) + 1)
    window_s, rows = shortest_s + longest_s, len(accel)
    padded = np.pad(moving, ((lags[-1], lags[-1]), (0, 0)))
    power = smooth((padded**2).sum(axis=1), window_s) + 1e-4
    likeness = np.empty((len(lags), len(moving[::_HOP])))
    for i, lag in enumerate(lags):
        early, late = (slice(s, s + rows) for s in lags[-1] - lag // 2 + np.array([0, lag]))
        products = smooth(np.einsum("ij,ij->i", padded[early], padded[late]), window_s)
        likeness[i] = (2 * products / (power[early] + power[late]))[::_HOP]

    cost = 12 * np.abs(np.log(lags[:, None] / lags))
    best, came_from = np.zeros(len(lags)), []
    for column in likeness.T:
        options = best - cost
        came_from.append(options.argmax(axis=1))
        best = options.max(axis=1) + column
    path = [int(best.argmax())]
    for step in came_from[:0:-1]:
        path.append(step[path[-1]])
    path.reverse()
    found = (2 * RATE_HZ / lags[path], likeness[path, np.arange(len(path))])
    return np.repeat(found[0], _HOP)[:rows], np.repeat(found[1], _HOP)[:rows]


def _bounce(accel: Doubles, seconds: float) -> Doubles:
    """The size of the quick vertical motion, in g."""
    size = np.linalg.norm(accel, axis=1)
    return smooth(np.abs(smooth(size, 0.08) - smooth(size, 1.0)), seconds)


def spectral_steps_per_s(accel: Doubles) -> float:
    """The strongest vertical rhythm. In an even gait, though not in a limp, that is the step."""
    size = np.linalg.norm(accel, axis=1)
    hz, power = signal.welch(size, RATE_HZ, nperseg=min(len(size), 5 * RATE_HZ), nfft=4096)
    band = (hz > 1.0) & (hz < MAX_STEPS_PER_S)
    return float(hz[band][(power[band] / hz[band] ** 2).argmax()])


def _walk(accel: Doubles, steps_per_s: float) -> Example:
    """A trial that is walking wherever it is lively, at about this rate."""
    stride_s = 2 / steps_per_s
    rates, _ = _track(accel, 0.72 * stride_s, 1.4 * stride_s)
    bounce = _bounce(accel, stride_s / 2)
    lively = bounce > max(0.004, 0.3 * np.percentile(bounce, 60))
    lively = _narrow(_widen(lively, 0.3 * stride_s), 0.3 * stride_s)
    lively = _widen(_narrow(lively, 0.6 * stride_s), 0.6 * stride_s)
    return Example(accel, lively.astype(float), np.where(lively, rates, np.nan))


def _counted_walk(accel: Doubles, steps: int, steps_per_s: float) -> Example:
    example = _walk(accel, steps_per_s)
    if abs(np.nansum(example.steps_per_s) / RATE_HZ - steps) > max(4, 0.05 * steps):
        example.walking[_bounce(accel, 2) < np.median(_bounce(accel, 2))] = np.nan
    return example


def _timed_walk(accel: Doubles, times: Doubles) -> Example:
    steps_per_s = 1 / np.median(np.diff(times))
    example = _walk(accel, steps_per_s)
    t = np.arange(len(accel)) / RATE_HZ
    nearest = np.abs(t[:, None] - times).min(axis=1) * steps_per_s
    stepping = _narrow(nearest < 1.0, 0.5 / steps_per_s)
    example.walking[stepping != example.walking] = np.nan
    example.walking[(t < times[0] - 1) | (t > times[-1] + 1)] = 0
    example.steps_per_s[example.walking != 1] = np.nan
    return example


def _with_footfalls(example: Example) -> Example:
    """Where nothing else is known, a run of footfalls is walking, however uneven."""
    t = np.arange(len(example.accel)) / RATE_HZ
    for times in footfall_runs(example.accel, RATE_HZ):
        rows = (t >= times[0]) & (t <= times[-1]) & np.isnan(example.walking)
        example.walking[rows] = 1
        rates = 2 / (times[2:] - times[:-2])
        if rates.max() < _EVEN_PACE * rates.min():
            example.steps_per_s[rows] = np.interp(t[rows], times[1:-1], rates)
    return example


def _uncounted_walk(accel: Doubles) -> Example:
    """Each lively stretch has its own pace: going up stairs and coming down, say."""
    example, bounce = _unknown(accel), _bounce(accel, 0.7)
    example.walking[_bounce(accel, 1) < 0.012] = 0
    lively = bounce > max(0.015, 0.25 * np.percentile(bounce, 90))
    for rows in stretches(_narrow(_widen(lively, 0.2), 0.2), 2):
        stride_s = 2 / spectral_steps_per_s(accel[rows])
        rates, regularity = _track(accel[rows], 0.72 * stride_s, 1.4 * stride_s)
        inside = _narrow(np.pad(regularity > 0.25, 1), 0.2)[1:-1]
        example.walking[rows] = np.where(inside, 1, np.nan)
        example.steps_per_s[rows] = np.where(regularity > 0.4, rates, np.nan)
    return _with_footfalls(example)


def _may_walk(trial: Trial, accel: Doubles) -> Mask:
    """FallAllD centres a trial on the change of posture; many walk up to it or away from it."""
    if trial.dataset != "fallalld":
        return np.zeros(len(accel), bool)
    t = np.arange(len(accel)) / RATE_HZ - trial.seconds / 2
    busy = _bounce(accel, 1) > 0.012
    sides = (side for side in (t < -0.5, t > 0.5) if busy[side & (np.abs(t) > 2.5)].mean() > 0.2)
    return np.asarray(sum(sides, 0 * t) > 0)


def _unknown(accel: Doubles) -> Example:
    return Example(accel, np.full(len(accel), np.nan), np.full(len(accel), np.nan))


def _by_posture(accel: Doubles, posture: NDArray[np.int8]) -> Example:
    example = _unknown(accel)
    resting = np.isin(posture, [POSTURE_LABELS.index(p) for p in ("standing", "sitting", "lying")])
    example.walking[_narrow(_widen(resting, 4), 4)] = 0  # and the changes between those postures
    for rows in stretches(posture == POSTURE_LABELS.index("walking"), _SHORTEST_S):
        walk = _uncounted_walk(accel[rows])
        example.walking[rows], example.steps_per_s[rows] = walk.walking, walk.steps_per_s
    return example


def _no_walk(trial: Trial, accel: Doubles) -> Example | None:
    example = _unknown(accel)
    if trial.kind == "fall":
        impact = round(impact_time(trial) * RATE_HZ)
        end = impact + 3 * RATE_HZ if "recover" in trial.activity else None
        example.walking[max(0, impact - RATE_HZ // 2) : end] = 0
    elif _OFF_FOOT.search(trial.activity):
        example.walking[:] = 0
    elif rests := rest_stretches(trial):
        for _, start_t, end_t in rests:
            example.walking[round(start_t * RATE_HZ) : round(end_t * RATE_HZ)] = 0
    elif transition(trial):
        example.walking[~_may_walk(trial, accel)] = 0
    else:
        return None
    return _with_footfalls(example)


def label(trial: Trial) -> Example | None:
    """None if nothing can be said of the trial."""
    if trial.seconds < _SHORTEST_S:
        return None
    even = resample(trial, RATE_HZ)
    accel = even.accel[trial.trunk_site].astype(np.float64)
    if trial.step_times is not None and len(trial.step_times) > 1:
        return _timed_walk(accel, trial.step_times)
    if trial.steps and (per_minute := cadence(trial)):
        return _counted_walk(accel, trial.steps, per_minute / 60)
    if even.posture is not None and len(np.unique(even.posture)) > 1:
        return _by_posture(accel, even.posture)
    # In Parkinson's, walking freezes into trembling, and no label says when.
    if trial.kind == "adl" and _ON_FOOT.search(trial.activity):
        return None if "Parkinson" in trial.activity else _uncounted_walk(accel)
    return _no_walk(trial, accel)


def examples(trial: Trial) -> list[Example]:
    """What to learn from a trial. A thigh sensor stands in for a pocket; rare kinds repeat."""
    if not (trunk := label(trial)):
        return []
    if trial.trunk_site not in TRUNK_SITES or "in bus" in trial.activity:
        return [trunk] * 3
    if "thigh" in trial.accel and (trunk.walking == 1).any():
        thigh = resample(trial, RATE_HZ).accel["thigh"].astype(np.float64)
        return [trunk, replace(trunk, accel=thigh)]
    return [trunk]
