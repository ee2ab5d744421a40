"""A posture method's answer for each labelled second of a trial."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.detect import Method, Posture
from edge.lab.datasets import POSTURE_LABELS, Trial
from edge.lab.perturb import Conditions
from edge.lab.score.running import has_two_sensors, needs_thigh, run
from edge.lab.score.wearer import Wearer

SILENT = "silent"


class Setup(NamedTuple):
    """Whether a thigh sensor is worn, and whether the up axis is learned or set."""

    thigh: bool
    learned: bool

    def __str__(self) -> str:
        sensors = "two sensors" if self.thigh else "one sensor"
        return f"{sensors}, up {'learned' if self.learned else 'set'}"


class Second(NamedTuple):
    """One labelled second, and the postures that the method gave for it."""

    setup: Setup
    label: str
    answer: str
    """By the times at which the events say that their postures began."""
    live_answer: str
    """By the times at which they were decided."""

    @property
    def expected(self) -> str:
        if self.label == "walking":
            return "moving"
        return self.label if self.setup.thigh or self.label == "lying" else "upright"


@dataclass(frozen=True)
class PostureOutcome:
    """How many seconds of a trial had each pairing of label and answer."""

    seconds: Counter[Second]


def _labelled_seconds(trial: Trial) -> dict[float, str]:
    """The middle of each whole second that has one label throughout."""
    if trial.posture is None:
        return {}
    edges = np.round(np.arange(int(trial.seconds) + 1) * trial.rate_hz).astype(int)
    return {
        second + 0.5: POSTURE_LABELS[labels[0]]
        for second, labels in enumerate(np.split(trial.posture, edges)[1:-1])
        if labels[0] and (labels == labels[0]).all()
    }


@dataclass(frozen=True)
class PostureCase:
    """One trial in one set-up, ready for any number of methods."""

    setup: Setup
    trial: Trial
    told: Conditions
    times: NDArray[np.float64]
    labels: Sequence[str]

    def grade(self, method: Method) -> Counter[Second] | None:
        """None if the method lacks a sensor."""
        if (events := run(self.trial, method, self.told, thigh=self.setup.thigh)) is None:
            return None
        changes = [event for event in events if isinstance(event, Posture)]
        names = np.array([SILENT, *(change.posture for change in changes)], dtype=object)
        began = np.searchsorted([change.t for change in changes], self.times, side="right")
        decided = np.searchsorted([c.decided_t for c in changes], self.times, side="right")
        counts = Counter(zip(self.labels, names[began], names[decided], strict=True))
        return Counter({Second(self.setup, *answers): n for answers, n in counts.items()})


def _setups(
    trial: Trial, wearer: Wearer, method: Method, conditions: Conditions
) -> Iterator[tuple[Setup, Trial, Conditions]]:
    led_in = wearer.after_walking(trial)
    untold = replace(conditions, up="auto", thigh_up="auto")
    for thigh in (True, False):
        if has_two_sensors(trial) if thigh else not needs_thigh(method):
            told = wearer.with_axes(trial, conditions, thigh=thigh)
            if told.up != "auto" and not (thigh and told.thigh_up == "auto"):
                yield Setup(thigh, learned=False), trial, told
            if led_in:
                yield Setup(thigh, learned=True), led_in, untold


def posture_cases(
    trial: Trial, wearer: Wearer, method: Method, conditions: Conditions
) -> Iterator[PostureCase]:
    """Each set-up that the trial allows, if it has labels."""
    if labels := _labelled_seconds(trial):
        for setup, source, told in _setups(trial, wearer, method, conditions):
            times = source.seconds - trial.seconds + np.array(list(labels))
            yield PostureCase(setup, told.apply(source), told, times, list(labels.values()))


def grade_posture(
    trial: Trial, wearer: Wearer, method: Method, conditions: Conditions
) -> PostureOutcome | None:
    """Graded with each set-up that the trial allows. None if the method lacks a sensor."""
    if needs_thigh(method) and not has_two_sensors(trial):
        return None
    seconds: Counter[Second] = Counter()
    for case in posture_cases(trial, wearer, method, conditions):
        if (graded := case.grade(method)) is None:
            return None
        seconds += graded
    return PostureOutcome(seconds)
