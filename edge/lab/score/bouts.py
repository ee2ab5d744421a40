"""Life at home, made from a long walk: a few steps, a stop or a turn, a few more steps."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.lab.datasets import Floats, Trial
from edge.lab.perturb import generator

STEPS = (5, 10)
TURN_DEGREES = (90, 180)
TURN_S = 2.5
_TURN_RADIUS_M = 0.15
_G = 9.81
_OUTER_STOP_S = 12.0
_NOISE_G, _NOISE_DPS = 0.004, 0.3

Doubles = NDArray[np.float64]


class CutBout(NamedTuple):
    """A bout cut from a walk: its true steps, and its span from mid-stop to mid-stop."""

    steps: int
    start_t: float
    end_t: float


@dataclass(frozen=True, kw_only=True)
class Cutting:
    """How bouts are cut and joined. Lengths without a unit are in steps."""

    lead: float = 0.5
    """From the cut to the first footfall. The other cut comes as long before the next footfall."""
    fade: float = 0.5
    """The length of the fade across each cut. It must stay within the steps on either side."""
    vigour: float = 1
    """The size of the first and the last step, as a share of what was recorded."""
    stop_s: tuple[float, float] = (3, 8)


AS_SCORED = Cutting()


@dataclass(frozen=True)
class _Cut:
    rows: slice
    weight: Doubles
    """For each row: 1 is all walk, 0 is all standing."""
    step_times: Doubles
    """From the first row."""


def _ease(share: Doubles) -> Doubles:
    return np.asarray((1 - np.cos(np.pi * np.clip(share, 0, 1))) / 2, dtype=np.float64)


def _cut(trial: Trial, times: Doubles, how: Cutting) -> _Cut | None:
    """The steps `times[1:-1]`, if they are steady."""
    periods = np.diff(times)
    typical = np.median(periods)
    steady = typical / 2 < periods.min() and periods.max() < 1.6 * typical
    if not steady or periods.min() * trial.rate_hz < 2 or times[-1] > trial.seconds:
        return None
    start_t = times[1] - periods[0] * (how.lead + how.fade / 2)
    end_t = times[-1] - periods[-1] * (how.lead - how.fade / 2)
    rows = slice(round(start_t * trial.rate_hz), round(end_t * trial.rate_hz))
    t = np.arange(rows.start, rows.stop) / trial.rate_hz
    inside = np.minimum((t - start_t) / periods[0], (end_t - t) / periods[-1])
    weight = np.interp(inside - how.fade / 2, (0.7, 1.7), (how.vigour, 1))
    if how.fade:
        weight *= _ease(inside / how.fade)
    return _Cut(rows, weight[:, None], times[1:-1] - t[0])


def _cuts(trial: Trial, times: Doubles, how: Cutting, rng: np.random.Generator) -> list[_Cut]:
    cuts, first = [], 0
    while (end := first + int(rng.integers(*STEPS, endpoint=True)) + 2) <= len(times):
        if cut := _cut(trial, times[first:end], how):
            cuts.append(cut)
        first = end - 1
    return cuts


def _join(rows: Floats, cuts: list[_Cut], still: list[Doubles], stops: list[Doubles]) -> Doubles:
    """Each cut faded into its own `still` reading, with the stops around and between them."""
    parts = [stops[0]]
    for cut, level, stop in zip(cuts, still, stops[1:], strict=True):
        parts += [level + cut.weight * (rows[cut.rows] - level), stop]
    return np.vstack(parts)


def _noisy(rows: Doubles, size: float, rng: np.random.Generator) -> Floats:
    return (rows + rng.normal(0, size, rows.shape)).astype(np.float32)


def _turn_rates(rows: int, rate_hz: float, rng: np.random.Generator) -> Doubles:
    """Degrees a second through a stop. Half of the stops have a smooth turn in the middle."""
    degrees = rng.uniform(*TURN_DEGREES) * rng.choice([-1, 0, 0, 1])
    done = np.clip((np.arange(rows + 1) - rows / 2) / min(rows, TURN_S * rate_hz) + 0.5, 0, 1)
    turned = done - np.sin(2 * np.pi * done) / (2 * np.pi)
    return np.asarray(degrees * rate_hz * np.diff(turned), dtype=np.float64)


def _swung(dps: Doubles, up: Doubles, rate_hz: float) -> Doubles:
    """What a turn adds to the acceleration, in g: a belt lies off the body's axis."""
    inward = np.cross(up, np.eye(3)[np.abs(up[0]).argmin()])
    inward /= np.linalg.norm(inward, axis=1, keepdims=True).clip(1e-6)
    spin = np.radians(dps)[:, None]
    pull = spin**2 * inward + np.gradient(spin, axis=0) * rate_hz * np.cross(inward, up)
    return np.asarray(pull * _TURN_RADIUS_M / _G, dtype=np.float64)


def _site(
    trial: Trial, site: str, cuts: list[_Cut], turns: list[Doubles]
) -> tuple[Doubles, Doubles | None]:
    gravity = [trial.accel[site][cut.rows].mean(axis=0, dtype=np.float64) for cut in cuts]
    leaning = [
        before + _ease(np.linspace(0.0, 1.0, len(turn)))[:, None] * (after - before)
        for turn, (before, after) in zip(
            turns, pairwise([gravity[0], *gravity, gravity[-1]]), strict=True
        )
    ]
    ups = [lean / np.linalg.norm(lean, axis=1, keepdims=True).clip(1e-6) for lean in leaning]
    stops = [
        lean + _swung(turn, up, trial.rate_hz)
        for lean, turn, up in zip(leaning, turns, ups, strict=True)
    ]
    accel = _join(trial.accel[site], cuts, gravity, stops)
    if site not in trial.gyro:
        return accel, None
    bias = trial.gyro[site].mean(axis=0, dtype=np.float64)
    turning = [bias + turn[:, None] * up for turn, up in zip(turns, ups, strict=True)]
    return accel, _join(trial.gyro[site], cuts, [bias] * len(cuts), turning)


def cut_bouts(
    trial: Trial, seed: int = 0, how: Cutting = AS_SCORED
) -> tuple[Trial, list[CutBout]] | None:
    """A new trial of short bouts, and where they are. None without step times to cut by."""
    rng = generator(trial, seed, "bouts")
    if trial.step_times is None or not (cuts := _cuts(trial, trial.step_times, how, rng)):
        return None
    stops_s = [_OUTER_STOP_S, *rng.uniform(*how.stop_s, len(cuts) - 1), _OUTER_STOP_S]
    turns = [_turn_rates(round(s * trial.rate_hz), trial.rate_hz, rng) for s in stops_s]
    sites = {site: _site(trial, site, cuts, turns) for site in trial.accel}

    row, step_times, borders = len(turns[0]), [], [0.0]
    for cut, stop in zip(cuts, turns[1:], strict=True):
        step_times.append(row / trial.rate_hz + cut.step_times)
        row += len(cut.weight) + len(stop)
        borders.append((row - len(stop) / 2) / trial.rate_hz)
    borders[-1] = row / trial.rate_hz

    joined = replace(
        trial,
        name=f"{trial.name} in bouts",
        steps=sum(map(len, step_times)),
        accel={site: _noisy(accel, _NOISE_G, rng) for site, (accel, _) in sites.items()},
        gyro={
            s: _noisy(gyro, _NOISE_DPS, rng) for s, (_, gyro) in sites.items() if gyro is not None
        },
        step_times=np.concatenate(step_times),
        posture=None,
    )
    spans = zip(step_times, pairwise(borders), strict=True)
    return joined, [CutBout(len(times), *span) for times, span in spans]
