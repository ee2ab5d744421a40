"""What really happened in a trial, from its labels and its unaltered samples."""

import math
import re
from typing import NamedTuple

import numpy as np

from edge.lab.datasets import POSTURE_LABELS, Trial

REACH_S = 3.0
"""An event catches a fall if its time is this close to the impact."""

_TILT_COSINE = 0.866  # 30 degrees
_SOFT_FALL = re.compile(r"faint seated|sliding down|out of bed")
_RESTS = {
    "sitting": "sitting",
    "standing": "standing|stand quietly",
    "lying": "lying|lying on .*",
    "riding a lift": "standing in lift",
}
# FallAllD's lift trials begin with walking in, or end with walking out. This much is the ride.
_RIDES_S = {"lift starts": (5.0, math.inf), "lift stops": (0.0, 12.0)}
_TRANSITIONS = {
    "sitting down, rising": "sit down|stand up|sit and rise.*|low chair.*|collapse into chair",
    "bending": "bend .*|bending|pick up object",
    "turning over": "turn over.*",
    "lying down, rising": "lie down.*|rise from lying",
}


class Stretch(NamedTuple):
    """A labelled span of a trial."""

    label: str
    start_t: float
    end_t: float


def impact_time(trial: Trial) -> float:
    """The labelled impact, or else the highest peak across which the trunk tilts by 30°.

    The tilt keeps a jogger's footfall from being taken for the impact. Where the trunk never tilts
    that far, it is the highest peak of all.
    """
    if trial.impact_s is not None:
        return trial.impact_s
    accel = trial.accel[trial.trunk_site].astype(np.float64)
    sums = np.vstack([np.zeros(3), accel.cumsum(axis=0)])
    now = np.arange(len(accel))
    edges = [np.clip(now + round(s * trial.rate_hz), 0, len(accel)) for s in (-2, -1, 0.25, 1.25)]
    before, after = sums[edges[1]] - sums[edges[0]], sums[edges[3]] - sums[edges[2]]
    lengths = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    tilted = (before * after).sum(axis=1) < _TILT_COSINE * lengths
    g = np.linalg.norm(accel, axis=1)
    return int(np.argmax(g * tilted if tilted.any() else g)) / trial.rate_hz


def is_soft_fall(trial: Trial) -> bool:
    return trial.kind == "fall" and bool(_SOFT_FALL.search(trial.activity.lower()))


def cadence(trial: Trial) -> float | None:
    """A walk's true steps a minute."""
    if trial.kind != "walk" or not trial.steps:
        return None
    times = trial.step_times
    if times is not None and len(times) > 1 and times[-1] > times[0]:
        return 60 * (len(times) - 1) / float(times[-1] - times[0])
    # The recording of a timed walk runs on before and after it.
    seconds = 120 if "two-minute" in trial.activity.lower() else trial.seconds
    return 60 * trial.steps / seconds


def _group(trial: Trial, patterns: dict[str, str]) -> str | None:
    if trial.kind != "adl" or trial.steps:
        return None
    activity = trial.activity.lower()
    return next((name for name, words in patterns.items() if re.fullmatch(words, activity)), None)


def transition(trial: Trial) -> str | None:
    """Which change of posture the trial is, if it is one that takes no steps."""
    return _group(trial, _TRANSITIONS)


def rest_stretches(trial: Trial) -> list[Stretch]:
    """Where the wearer sits, stands, lies or rides: the whole trial, or its labelled parts."""
    if rest := _group(trial, _RESTS):
        return [Stretch(rest, 0, trial.seconds)]
    for words, (start_t, end_t) in _RIDES_S.items():
        if trial.activity.lower().startswith(words) and start_t < trial.seconds:
            return [Stretch("riding a lift", start_t, min(end_t, trial.seconds))]
    if trial.posture is None:
        return []
    starts = np.flatnonzero(np.diff(trial.posture, prepend=-1)).tolist()
    return [
        Stretch(label, start / trial.rate_hz, end / trial.rate_hz)
        for start, end in zip(starts, [*starts[1:], len(trial.posture)], strict=True)
        if (label := POSTURE_LABELS[trial.posture[start]]) in _RESTS
    ]
