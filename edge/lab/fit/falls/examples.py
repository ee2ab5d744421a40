"""The C core's features for each candidate impact in the trials, and whether it was a fall."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from edge.detect import Engine, Method
from edge.detect.events import Features
from edge.lab import perturb
from edge.lab.datasets import Floats, Trial
from edge.lab.fit.falls.network import FEATURES, SILENT_MODEL
from edge.lab.fit.falls.variants import variant
from edge.lab.score import REACH_S, impact_time

IMPACT_REACH_S = 1.2
_OBSERVER = Method("fall", "impact", model=SILENT_MODEL)


class Label(IntEnum):
    """What a candidate impact is to the training."""

    NO_FALL = 0
    IMPACT = 1
    """The candidate nearest a fall's impact."""
    NEAR_IMPACT = 2
    """Firing on it would catch the fall, but it is no example of one."""


@dataclass(frozen=True)
class Examples:
    """The training table, with a row for each candidate impact."""

    features: Floats
    trial: NDArray[np.intp]
    """An index into the trials."""
    label: NDArray[np.intp]
    altered: NDArray[np.bool_]

    @property
    def fall(self) -> NDArray[np.bool_]:
        return np.asarray(self.label != Label.NO_FALL)

    def where(self, keep: NDArray[np.bool_]) -> "Examples":
        return Examples(self.features[keep], self.trial[keep], self.label[keep], self.altered[keep])


def labelled_candidates(trial: Trial) -> list[tuple[Features, Label]]:
    stream, rows = trial.trunk(gyro=False)
    engine = Engine(stream, [_OBSERVER], features=True)
    candidates = [e for e in engine.feed(rows) + engine.finish() if isinstance(e, Features)]
    if trial.kind != "fall":
        return [(candidate, Label.NO_FALL) for candidate in candidates]
    at = impact_time(trial)
    nearest = min(candidates, key=lambda candidate: abs(candidate.t - at), default=None)

    def label(candidate: Features) -> Label:
        if candidate is nearest and abs(candidate.t - at) <= IMPACT_REACH_S:
            return Label.IMPACT
        return Label.NEAR_IMPACT if abs(candidate.t - at) <= REACH_S else Label.NO_FALL

    return [(candidate, label(candidate)) for candidate in candidates]


def collect(trials: Iterable[Trial], variants: int, seed: int) -> Examples:
    """From each bare trial as recorded, and from so many variants of it."""
    features, rows = [], []
    for number, trial in enumerate(trials):
        rng = perturb.generator(trial, seed, "fall variants")
        for copy in range(1 + variants):
            for candidate, label in labelled_candidates(variant(trial, rng) if copy else trial):
                features.append(candidate.values)
                rows.append((number, label, copy))
    numbers, labels, copies = np.array(rows, dtype=np.intp).reshape(-1, 3).T
    table = np.array(features, dtype=np.float32).reshape(-1, FEATURES)
    return Examples(table, numbers, labels, copies > 0)
