"""Gathers what a plot shows, in one pass over a recording."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from edge.detect import Fall, Method, Posture, Steps
from edge.lab.plot.outline import Outline
from edge.lab.replay import Summary, replay
from edge.recordings import Block, Recording
from edge.runtime.errors import InputError

if TYPE_CHECKING:
    from edge.detect.thesis import Analysis

SLOWEST_CADENCE = 20


class Findings:
    """The signals and events that a plot shows.

    The detectors get the whole recording; only the samples within `span` are kept.
    """

    def __init__(
        self,
        recording: Recording,
        methods: Sequence[Method],
        axes: tuple[str, str] = ("auto", "auto"),
        span: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self.name = recording.name
        self.methods = {method.kind: method for method in methods}
        present = {"gyro": recording.gyro, "thigh": recording.thigh}
        self.sensors = ["accel", *(name for name, has in present.items() if has)]
        self.signals = Outline(1 / recording.rate_hz)
        """For each sensor: x, y, z and the magnitude."""
        self.period_s = 1 / recording.rate_hz
        self.gaps: list[tuple[float, float]] = []
        self.falls: list[Fall] = []
        self.postures: list[Posture] = []
        self.step_times: list[float] = []
        self.analysis: Analysis | None = None
        self._first_t = recording.start_t
        self._position = 0
        self._span = span
        up, thigh_up = axes
        for result in replay(
            recording,
            methods,
            up=up,
            thigh_up=thigh_up,
            on_block=self._take_block,
            on_analysis=self._take_analysis,
        ):
            self._take(result)
        last_t = self._first_t + self.summary.seconds
        self.start_t, self.end_t = max(span[0], self._first_t), min(span[1], last_t)
        if not self.signals or self.start_t >= self.end_t:
            raise InputError(
                f"{self.name}: there are no samples between --from and --to; "
                f"it runs from {self._first_t:.2f} to {last_t:.2f} s"
            )

    def _take(self, result: object) -> None:
        if isinstance(result, Fall):
            self.falls.append(result)
        elif isinstance(result, Posture):
            self.postures.append(result)
        elif isinstance(result, Steps):
            self._take_steps(result)
        elif isinstance(result, Summary):
            self.summary = result

    def _take_steps(self, steps: Steps) -> None:
        """A report times its last step only. The others are set back from it by the cadence."""
        room_s = steps.t - (self.step_times[-1] if self.step_times else self._first_t)
        apart_s = min(60 / (steps.cadence or SLOWEST_CADENCE), room_s / max(1, steps.added))
        self.step_times += [steps.t - back * apart_s for back in reversed(range(steps.added))]

    def _take_analysis(self, analysis: "Analysis") -> None:
        self.analysis = analysis

    def _take_block(self, block: Block) -> None:
        first = self._position + block.missing
        self._position = first + len(block.samples)
        t = self._first_t + self.period_s * np.arange(first, self._position)
        if block.missing:
            self.gaps.append((t[0] - block.missing * self.period_s, t[0]))
        kept = (self._span[0] <= t) & (t <= self._span[1])
        vectors = block.samples[kept, : 3 * len(self.sensors)].reshape(-1, len(self.sensors), 3)
        columns = np.concatenate([vectors, np.linalg.norm(vectors, axis=2, keepdims=True)], axis=2)
        self.signals.add(t[kept], columns.reshape(-1, 4 * len(self.sensors)))
