"""What one person's trials show of how the sensors were worn."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from edge.lab.datasets import POSTURE_LABELS, Floats, Trial
from edge.lab.perturb import Conditions
from edge.lab.score.running import upper_site

LEAD_IN_S = 60

_WALKING = POSTURE_LABELS.index("walking")
_UPRIGHT = (POSTURE_LABELS.index("standing"), _WALKING)
_UPRIGHT_ACTIVITY = re.compile(r"walk|walking|standing|stand quietly")


def _upright_rows(trial: Trial, site: str) -> Floats:
    rows = trial.accel[site]
    if trial.posture is not None:
        return np.asarray(rows[np.isin(trial.posture, _UPRIGHT)])
    upright = trial.kind == "walk" or _UPRIGHT_ACTIVITY.fullmatch(trial.activity.lower())
    return rows if upright and trial.kind != "fall" else rows[:0]


def _walking_rows(trial: Trial) -> NDArray[np.intp]:
    labels = () if trial.posture is None else trial.posture
    return np.flatnonzero(np.equal(labels, _WALKING))[: round(LEAD_IN_S * trial.rate_hz)]


def _same_sensors(one: Trial, other: Trial) -> bool:
    return all(getattr(one, key).keys() == getattr(other, key).keys() for key in ("accel", "gyro"))


class Wearer:
    """One person's trials, in all of which the sensors are taken to be worn the same way round."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self.trials = trials
        self._axes: dict[str, str] = {}

    def up_axis(self, site: str) -> str:
        """The axis nearest to up in standing and walking; `auto` if no trial shows either."""
        if site not in self._axes:
            rows = (_upright_rows(trial, site) for trial in self.trials if site in trial.accel)
            total = sum((each.sum(axis=0, dtype=np.float64) for each in rows), np.zeros(3))
            axis = int(np.abs(total).argmax())
            sign = "+" if total[axis] > 0 else "-"
            self._axes[site] = sign + "xyz"[axis] if total.any() else "auto"
        return self._axes[site]

    def with_axes(self, trial: Trial, conditions: Conditions, *, thigh: bool) -> Conditions:
        """Sets the axes that were not given, as someone who fitted the device would."""
        if conditions.rotate:
            return conditions
        if conditions.up == "auto":
            conditions = replace(conditions, up=self.up_axis(upper_site(trial, thigh=thigh)))
        if conditions.thigh_up == "auto":
            conditions = replace(conditions, thigh_up=self.up_axis("thigh"))
        return conditions

    def after_walking(self, trial: Trial) -> Trial | None:
        """The trial behind a lead-in of the person's labelled walking: its own, if it has any."""
        for walk in (trial, *self.trials):
            rows = _walking_rows(walk)
            if len(rows) and walk.rate_hz == trial.rate_hz and _same_sensors(walk, trial):
                return replace(
                    trial,
                    accel={s: np.vstack([walk.accel[s][rows], a]) for s, a in trial.accel.items()},
                    gyro={s: np.vstack([walk.gyro[s][rows], g]) for s, g in trial.gyro.items()},
                    posture=None,
                    step_times=None,
                )
        return None
