"""The movements of the synthetic wearer.

A movement adds to a track, whose rows are: the sensor's turn about the vertical, its backward
lean and its lean to the right, in degrees; then its acceleration upwards, to the right and
forwards, in g, without gravity.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from drivers.sim.motion import Floats

YAW, PITCH, ROLL, UP, RIGHT, FORWARD = range(6)
G = 9.81
DESCENT_S = 0.7
# Steps a minute, and the size of the bounce at each.
BOUNCE_G = ((25, 65, 90, 110, 125, 180), (0.075, 0.08, 0.12, 0.16, 0.23, 0.5))


@dataclass(frozen=True)
class Pose:
    """A posture at rest: the height of the waist, and the body's angles in degrees."""

    posture: str
    height_m: float
    pitch: float
    roll: float
    thigh_pitch: float

    def angles(self, thigh: bool) -> Floats:
        return np.array([[0.0], [self.thigh_pitch if thigh else self.pitch], [self.roll]])


class Movement(Protocol):
    """Motion that is added on top of a pose."""

    def add(self, track: Floats, t: Floats, thigh: bool) -> None:
        """`t` is in seconds from the start of the activity."""


def _bell(x: Floats) -> Floats:
    return np.exp(-0.5 * np.minimum(x * x, 200.0))


def _ease(share: Floats) -> Floats:
    """The path from 0 to 1 with the least jerk."""
    return share**3 * (10 - 15 * share + 6 * share * share)


@dataclass(frozen=True)
class Shift:
    """A controlled change of pose, with the forward lean that rising and sitting take."""

    before: Pose
    after: Pose
    seconds: float

    def add(self, track: Floats, t: Floats, thigh: bool) -> None:
        if t[0] >= self.seconds:
            return
        share = np.clip(t / self.seconds, 0, 1)
        track[:3] += (self.before.angles(thigh) - self.after.angles(thigh)) * (1 - _ease(share))
        rise_m = self.after.height_m - self.before.height_m
        push = 60 * share * (1 - share) * (1 - 2 * share) / self.seconds**2 / G
        track[UP] += push * rise_m * (0.5 if thigh else 1)
        track[FORWARD] += push * rise_m * 0.5
        if not thigh:
            track[PITCH] -= min(60 * abs(rise_m), 30) * np.sin(np.pi * share) ** 2


@dataclass(frozen=True)
class Topple:
    """A fall: the body tips over ever faster and nearly weightless, hits, and rebounds."""

    before: Pose
    after: Pose
    impact_g: float
    twist: float

    def add(self, track: Floats, t: Floats, thigh: bool) -> None:
        if t[0] >= DESCENT_S + 10:
            return
        share = np.clip(t / (DESCENT_S + 0.06), 0, 1)
        turned = share**4 * (5 - 4 * share)
        track[:3] += (self.before.angles(thigh) - self.after.angles(thigh)) * (1 - turned)
        track[YAW] += self.twist * (turned - 1)

        weightless = 0.75 * np.sin(np.pi * np.clip(t / DESCENT_S, 0, 1) ** 1.6) ** 0.8
        # The impact takes back the speed that the descent gave, about 0.3 g s.
        impact = self.impact_g * _bell((t - DESCENT_S) / (0.12 / self.impact_g))
        since = np.maximum(t - DESCENT_S - 0.04, 0)
        rebound = np.exp(-since / 0.2) * np.sin(2 * np.pi * 5 * since)
        settling = np.exp(-since / 0.4) * np.sin(2 * np.pi * 1.5 * since) ** 3
        track[UP] += impact - weightless - 0.9 * rebound
        track[FORWARD] += 0.25 * (weightless - impact) * np.sign(-self.after.pitch)
        track[RIGHT] += 0.2 * impact + 0.5 * rebound
        track[YAW] += 8 * settling + 14 * rebound * (1 - np.exp(-since / 0.03))


@dataclass(frozen=True)
class Gait:
    """Whole steps: a bounce and a surge for each, a sway and a twist for each pair."""

    start: float
    steps: int
    step_s: float
    vigour: float

    def _unevenness(self, even: Floats) -> Floats:
        """How far ahead of a metronome the walker is, in steps; none at either end."""
        waves = max(1, round(self.steps / 7.3))
        return 0.03 * np.sin(2 * np.pi * waves * even / self.steps)

    def step_times(self) -> Floats:
        even = strikes = np.arange(self.steps, dtype=np.float64) + 0.5
        for _ in range(4):
            even = strikes - self._unevenness(even)
        return self.start + even * self.step_s

    def add(self, track: Floats, t: Floats, thigh: bool) -> None:
        even = np.clip((t - self.start) / self.step_s, 0, self.steps)
        phase = even + self._unevenness(even)
        fade = _ease(np.clip(np.minimum(phase, self.steps - phase) / 0.4, 0, 1))
        size = fade * self.vigour * np.interp(60 / self.step_s, *BOUNCE_G)
        since_strike = (phase % 1 - 0.5) * self.step_s
        # A slow step is a short movement and a pause, not a slow wave.
        width = min(0.2 * self.step_s, 0.15)
        bounce, surge = np.zeros((2, len(t)))
        for neighbour in (-self.step_s, 0, self.step_s):
            x = (since_strike + neighbour) / width
            bell = _bell(x)
            bounce += (1 - x * x) * bell
            surge -= x * bell
        x = since_strike / 0.025
        heel = (1 - x * x) * _bell(x)
        sway, swing = np.cos(np.pi * phase), np.sin(np.pi * phase)
        track[UP] += size * (1 + 0.08 * swing) * (1.3 * bounce + 0.6 * heel)
        track[FORWARD] += size * (2 * surge - 0.5 * heel)
        # The body is pushed back from the side that it leans to, so sway and roll add up.
        track[RIGHT] += 0.9 * size * heel * swing - 0.05 * fade * sway
        track[YAW] += 6 * self.step_s**0.5 * fade * swing
        track[ROLL] += 2.5 * fade * sway
        if thigh:
            track[PITCH] += fade * (5 + np.interp(60 / self.step_s, (30, 120), (10, 22)) * swing)
            track[FORWARD] -= 1.5 * size * swing
            track[UP] += size * heel * (1 + swing)
        else:
            track[PITCH] += 1.5 * fade * np.sin(2 * np.pi * phase)
