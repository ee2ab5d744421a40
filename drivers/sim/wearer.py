"""A seeded, synthetic wearer who follows a script, with the truth of what they did.

    SyntheticWearer([("stand", 3), (Walk(cadence=60), 20), ("fall", 15), ("get up", 6)], seed=1)

Both sensors are worn with +x up, +y to the right and +z forwards. The motion is computed from
the time alone, so a script of days costs no more to hold than its list of activities.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from drivers.sim.motion import Floats, Motion
from drivers.sim.movements import DESCENT_S, PITCH, UP, Gait, Movement, Pose, Shift, Topple

STANDING = Pose("standing", 1.0, 0, 0, 0)
POSES = {
    "stand": STANDING,
    "get up": STANDING,
    "sit": Pose("sitting", 0.55, 12, 0, 85),
    "bend": Pose("bending", 0.95, -65, 0, 10),
    "lie": Pose("lying", 0.55, 86, 0, 88),
}
FALLEN = {
    "forward": Pose("lying", 0.15, -86, 0, -86),
    "backward": Pose("lying", 0.15, 86, 0, 80),
    "left": Pose("lying", 0.15, 0, -86, 10),
    "right": Pose("lying", 0.15, 0, 86, 10),
}
SHIFT_S, LYING_SHIFT_S, FALL_S = 2.0, 4.0, 2.0
MIN_SHIFT_S = 1.0
INSTANT_S = 1e-3


@dataclass(frozen=True)
class Walk:
    """An activity for a script: walking at this cadence."""

    cadence: float = 100.0
    """Steps a minute."""


@dataclass(frozen=True)
class Fall:
    """An activity for a script: falling in this direction."""

    direction: str = "forward"
    """Or backward, left, right."""


Activity = str | Walk | Fall
"""A name is one of stand, walk, sit, bend, lie, fall and get up."""


@dataclass(frozen=True)
class _Segment:
    start: float
    pose: Pose
    settled_s: float
    movements: tuple[Movement, ...]


class SyntheticWearer:
    """The waist's motion through a script of activities, each with its length in seconds.

    That length includes getting into the activity's pose.
    """

    def __init__(self, script: Iterable[tuple[Activity, float]], seed: int = 0) -> None:
        self.seconds = 0.0
        """The length of the script. The last pose is held after it."""
        self.fall_times: list[float] = []
        """The moment of each impact."""
        self._random = random.Random(seed)
        self._gaits: list[tuple[float, Gait]] = []
        self._segments: list[_Segment] = []
        for activity, seconds in script:
            if not 0 < seconds < math.inf:
                raise ValueError(f"{activity!r} must last more than 0 seconds, not {seconds}")
            self._segments.append(self._stage(activity, seconds))
            self.seconds += seconds
        if not self._segments:
            raise ValueError("the script is empty")
        self._starts = [segment.start for segment in self._segments]

    @property
    def step_times(self) -> Floats:
        """The moment of each heel strike."""
        return np.concatenate([[], *(start + gait.step_times() for start, gait in self._gaits)])

    def posture(self, t: float) -> str:
        """standing, sitting, bending, lying, or moving (walking, or between two poses)."""
        segment = self._segments[self._segment_at(t)]
        return "moving" if 0 <= t - segment.start < segment.settled_s else segment.pose.posture

    @property
    def thigh(self) -> Motion:
        return _Thigh(self)

    def sample(self, times: Floats, *, thigh: bool = False) -> Floats:
        rows = np.empty((len(times), 6))
        first, last = self._segment_at(times[0]), self._segment_at(times[-1])
        edges = [0, *np.searchsorted(times, self._starts[first + 1 : last + 1]), len(times)]
        for segment, begin, end in zip(
            self._segments[first : last + 1], edges, edges[1:], strict=False
        ):
            if begin < end:
                rows[begin:end] = _felt(segment, times[begin:end], thigh)
        return rows

    def _segment_at(self, t: float) -> int:
        return max(bisect_right(self._starts, t) - 1, 0)

    def _stage(self, activity: Activity, seconds: float) -> _Segment:
        if activity == "walk" or isinstance(activity, Walk):
            return self._walk(activity if isinstance(activity, Walk) else Walk(), seconds)
        if activity == "fall" or isinstance(activity, Fall):
            return self._fall(activity if isinstance(activity, Fall) else Fall(), seconds)
        if activity not in POSES:
            raise ValueError(f"{activity!r} is not one of walk, fall, {', '.join(POSES)}")
        return self._take(POSES[activity], seconds)

    def _varied(self, pose: Pose) -> Pose:
        lean, tilt = self._random.uniform(-4, 4), self._random.uniform(-3, 3)
        return replace(pose, pitch=pose.pitch + lean, roll=pose.roll + tilt)

    def _take(self, pose: Pose, seconds: float) -> _Segment:
        if not self._segments:
            return _Segment(self.seconds, self._varied(pose), 0, ())
        before = self._segments[-1].pose
        if before.posture == pose.posture:
            return _Segment(self.seconds, before, 0, ())
        if seconds < MIN_SHIFT_S:
            raise ValueError(f"going from {before.posture} to {pose.posture} takes 1 s or more")
        usual_s = LYING_SHIFT_S if "lying" in (before.posture, pose.posture) else SHIFT_S
        shift = Shift(before, self._varied(pose), min(usual_s, seconds))
        return _Segment(self.seconds, shift.after, shift.seconds, (shift,))

    def _walk(self, walk: Walk, seconds: float) -> _Segment:
        if not 10 <= walk.cadence <= 200:
            raise ValueError(f"a cadence is 10 to 200 steps a minute, not {walk.cadence}")
        segment = self._take(STANDING, seconds)
        steps = int((seconds - segment.settled_s) * walk.cadence / 60 + 1e-9)
        if not steps:
            return segment
        gait = Gait(segment.settled_s, steps, 60 / walk.cadence, self._random.uniform(0.9, 1.15))
        self._gaits.append((segment.start, gait))
        return replace(segment, settled_s=seconds, movements=(*segment.movements, gait))

    def _fall(self, fall: Fall, seconds: float) -> _Segment:
        before = self._segments[-1].pose if self._segments else STANDING
        if fall.direction not in FALLEN:
            raise ValueError(f"a fall goes {', '.join(FALLEN)}; not {fall.direction!r}")
        if before.posture == "lying" or seconds < FALL_S:
            raise ValueError("a fall needs a wearer who is not lying, and 2 s or more")
        impact_g, twist = self._random.uniform(4, 6.5), self._random.uniform(-35, 35)
        topple = Topple(before, self._varied(FALLEN[fall.direction]), impact_g, twist)
        self.fall_times.append(self.seconds + DESCENT_S)
        return _Segment(self.seconds, topple.after, FALL_S, (topple,))


@dataclass(frozen=True)
class _Thigh:
    wearer: SyntheticWearer

    def sample(self, times: Floats) -> Floats:
        return self.wearer.sample(times, thigh=True)


def _track(segment: _Segment, times: Floats, thigh: bool) -> Floats:
    track = np.zeros((6, len(times)))
    track[:3] = segment.pose.angles(thigh)
    breath = np.sin(2 * np.pi * 0.25 * times)
    track[PITCH] += 0.3 * breath
    track[UP] += 1 + 0.002 * breath
    for movement in segment.movements:
        movement.add(track, times - segment.start, thigh)
    return track


def _felt(segment: _Segment, times: Floats, thigh: bool) -> Floats:
    """Turn the track into the sensor's own axes."""
    track = _track(segment, times, thigh)
    yaw_rate, pitch_rate, roll_rate = (
        _track(segment, times + INSTANT_S, thigh)[:3] - track[:3]
    ) / INSTANT_S
    angles = np.radians(track[1:3])
    (cos_pitch, cos_roll), (sin_pitch, sin_roll) = np.cos(angles), np.sin(angles)

    def turned(up: Floats, right: Floats, forward: Floats | float) -> list[Floats]:
        x, z = up * cos_pitch - forward * sin_pitch, up * sin_pitch + forward * cos_pitch
        return [x * cos_roll + right * sin_roll, right * cos_roll - x * sin_roll, z]

    rates = turned(yaw_rate, pitch_rate, 0.0)
    rates[2] += roll_rate
    return np.column_stack(turned(*track[3:]) + rates)
