"""One trial through the C core, and what came of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.detect import Event, Fall, Method, Steps
from edge.lab.datasets import Trial
from edge.lab.perturb import Conditions
from edge.lab.score import truth
from edge.lab.score.bouts import cut_bouts
from edge.lab.score.posture_grading import PostureOutcome, grade_posture
from edge.lab.score.running import needs_thigh, run
from edge.lab.score.wearer import Wearer

_AS_RECORDED = Conditions()
_STEP_SLACK_S = 0.25
_LONGEST_STEP_S = 3.0


@dataclass(frozen=True)
class FallOutcome:
    """What a fall detector reported in one trial, beside the true impact."""

    events: tuple[Fall, ...]
    impact_t: float | None
    """None unless the trial is a fall."""
    soft: bool

    @property
    def delay_s(self) -> float | None:
        """From the impact to the decision that caught it; None if none did."""
        if self.impact_t is None:
            return None
        near = [e.decided_t for e in self.events if abs(e.t - self.impact_t) <= truth.REACH_S]
        return min(near) - self.impact_t if near else None

    @property
    def caught(self) -> bool:
        return self.delay_s is not None


class Rest(NamedTuple):
    """A stretch of rest, and the false steps counted in it."""

    label: str
    seconds: float
    counted: int


class Count(NamedTuple):
    """The true and the counted steps of one bout."""

    true: int
    counted: int

    @property
    def error(self) -> int:
        return self.counted - self.true


@dataclass(frozen=True)
class StepOutcome:
    """What a step counter reported in one trial, beside the truth."""

    counted: int
    true: int | None
    cadence: float | None
    """None unless the trial is a walk."""
    transition: str | None
    rests: tuple[Rest, ...]
    bouts: tuple[Count, ...]
    lag_s: float | None
    """The longest that a step waited to be counted."""
    bout_lag_s: float | None


@dataclass(frozen=True)
class Outcome:
    """The graded result of one trial.

    A kind is None if it was not graded, or needs a sensor that the trial lacks.
    """

    dataset: str
    subject: str
    trial: str
    age_group: str
    kind: str
    activity: str
    seconds: float
    fall: FallOutcome | None
    steps: StepOutcome | None
    posture: PostureOutcome | None = None

    @property
    def person(self) -> tuple[str, str]:
        return self.dataset, self.subject


def _detect(trial: Trial, method: Method, conditions: Conditions) -> list[Event] | None:
    """The method gets the thigh only if it needs it."""
    return run(trial, method, conditions, thigh=needs_thigh(method))


def _grade_fall(
    trial: Trial, sensed: Trial, method: Method, conditions: Conditions
) -> FallOutcome | None:
    if (events := _detect(sensed, method, conditions)) is None:
        return None
    return FallOutcome(
        events=tuple(event for event in events if isinstance(event, Fall)),
        impact_t=truth.impact_time(trial) if trial.kind == "fall" else None,
        soft=truth.is_soft_fall(trial),
    )


def _count(trial: Trial, method: Method, conditions: Conditions) -> list[Steps] | None:
    events = _detect(trial, method, conditions)
    return None if events is None else [event for event in events if isinstance(event, Steps)]


def _between(events: list[Steps], start_t: float, end_t: float) -> int:
    return sum(event.added for event in events if start_t <= event.t < end_t)


def _oldest_step_times(events: list[Steps], trial: Trial) -> Iterator[float]:
    """When the first of each event's steps was taken: by the true times, or by its own cadence."""
    if trial.step_times is None:
        yield from (e.t - (60 * (e.added - 1) / e.cadence if e.cadence else 0) for e in events)
        return
    count = settled = 0
    for event in events:
        taken = int(np.searchsorted(trial.step_times, event.t + _STEP_SLACK_S))
        steps = [*trial.step_times[max(settled, taken - event.added) : taken], event.t]
        count += event.added
        settled = min(count, taken)  # the count has reached these, so they wait no longer
        # A step counted in excess must not be matched with one from before the last stop.
        stops = np.flatnonzero(np.diff(steps) > _LONGEST_STEP_S)
        yield float(steps[stops[-1] + 1 if len(stops) else 0])


def _lag_s(events: list[Steps], trial: Trial) -> float | None:
    reports = [event for event in events if event.added]
    waits = zip(reports, _oldest_step_times(reports, trial), strict=True)
    return max((report.decided_t - oldest_t for report, oldest_t in waits), default=None)


def _grade_bouts(
    trial: Trial, method: Method, conditions: Conditions
) -> tuple[tuple[Count, ...], float | None]:
    if not (cut := cut_bouts(trial, conditions.seed)):
        return (), None
    joined, bouts = cut
    events = _count(conditions.apply(joined), method, conditions) or []
    counts = tuple(Count(bout.steps, _between(events, bout.start_t, bout.end_t)) for bout in bouts)
    return counts, _lag_s(events, joined)


def _grade_steps(
    trial: Trial, sensed: Trial, method: Method, conditions: Conditions
) -> StepOutcome | None:
    if (events := _count(sensed, method, conditions)) is None:
        return None
    bouts, bout_lag_s = _grade_bouts(trial, method, conditions)
    return StepOutcome(
        counted=sum(event.added for event in events),
        true=trial.steps,
        cadence=truth.cadence(trial),
        transition=truth.transition(trial),
        rests=tuple(
            Rest(label, end_t - start_t, _between(events, start_t, end_t))
            for label, start_t, end_t in truth.rest_stretches(trial)
        ),
        bouts=bouts,
        lag_s=_lag_s(events, trial),
        bout_lag_s=bout_lag_s,
    )


def grade(
    trial: Trial,
    *,
    fall: Method | None = None,
    steps: Method | None = None,
    posture: Method | None = None,
    conditions: Conditions = _AS_RECORDED,
    wearer: Wearer | None = None,
) -> Outcome:
    """Run the methods over the trial. The truth is taken before the conditions are applied.

    `wearer` lends what the person's other trials show of the mounting.
    """
    sensed = conditions.apply(trial)
    worn = wearer or Wearer([trial])

    def told(method: Method) -> Conditions:
        return worn.with_axes(trial, conditions, thigh=True) if needs_thigh(method) else conditions

    return Outcome(
        dataset=trial.dataset,
        subject=trial.subject,
        trial=trial.name,
        age_group=trial.age_group,
        kind=trial.kind,
        activity=trial.activity,
        seconds=trial.seconds,
        fall=_grade_fall(trial, sensed, fall, told(fall)) if fall else None,
        steps=_grade_steps(trial, sensed, steps, told(steps)) if steps else None,
        posture=grade_posture(trial, worn, posture, conditions) if posture else None,
    )
