"""Fits fall models, each with its threshold, on chosen parts of the trials."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from edge.lab.datasets import Floats, Trial
from edge.lab.fit.falls import network
from edge.lab.fit.falls.examples import Examples, Label
from edge.lab.fit.falls.network import FallNetwork
from edge.lab.fit.falls.synthetic import DATASET as SYNTHETIC
from edge.lab.score.truth import is_soft_fall

FOLDS = 5
FEWEST_PEOPLE = 3
MISSES_PER_FALSE_ALARM = 3
"""In shares of trials. The aims are 2 % missed and 0.5 % firing, and a miss is the worse error."""
NON_FALL_WEIGHT = 2.0
LARGEST_SET_WEIGHT = 1 / 3
SOFT_FALL_TRIALS = 30
"""A kind of soft fall with fewer trials is drawn as often as if it had this many."""

Mask = NDArray[np.bool_]


def balanced_threshold(scores: Floats, falls: Mask) -> float:
    """Where misses and false alarms stand in the ratio aimed for. Takes a score for each trial.

    Each trial counts a little on both sides of its score, so the answer hangs on no single one.
    """
    thresholds = np.linspace(-6, 6, 1201)
    fires = 0.5 + 0.5 * np.tanh(2 * (scores - thresholds[:, None]))
    missed, false = 1 - fires[:, falls].mean(axis=1), fires[:, ~falls].mean(axis=1)
    return float(thresholds[np.argmin(np.abs(missed - MISSES_PER_FALSE_ALARM * false))])


def can_be_fitted(trials: Sequence[Trial]) -> bool:
    """Whether both kinds of trial remain when one fold is graded and another sets the threshold."""
    kinds = {
        (t.kind == "fall", fold) for t, fold in zip(trials, folds_by_person(trials), strict=True)
    }
    folds_with = Counter(fall for fall, _ in kinds)
    return min(folds_with[True], folds_with[False]) >= FEWEST_PEOPLE


def folds_by_person(trials: Sequence[Trial]) -> NDArray[np.intp]:
    """People are dealt out in turn, those who fall first, so that each fold has some of each."""
    real = [t for t in trials if t.dataset != SYNTHETIC]
    fallers = {(t.dataset, t.subject) for t in real if t.kind == "fall"}
    people = sorted({(t.dataset, t.subject) for t in real}, key=lambda p: (p not in fallers, p))
    fold = {person: place % FOLDS for place, person in enumerate(people)}
    return np.array([fold.get((t.dataset, t.subject), -1) for t in trials], dtype=np.intp)


def folds_by_set(trials: Sequence[Trial]) -> NDArray[np.intp]:
    """A fold for each set with falls, and one for all the others together."""
    with_falls = sorted({t.dataset for t in trials if t.kind == "fall"})
    fold = {name: place for place, name in enumerate(with_falls)}
    return np.array([fold.get(t.dataset, len(fold)) for t in trials], dtype=np.intp)


class Study:
    """Cross-validation: fits a model and its threshold on any subset of the trials.

    Synthetic trials join every fit, but never set a threshold.
    """

    def __init__(self, trials: Sequence[Trial], examples: Examples, steps: int, seed: int) -> None:
        self._examples, self._steps, self._seed = examples, steps, seed
        self._falls = np.array([t.kind == "fall" for t in trials])
        self._sets = np.array([t.dataset for t in trials])
        self._soft_kinds = np.array([t.activity if is_soft_fall(t) else "" for t in trials])
        self._synthetic = self._sets == SYNTHETIC
        self._folds = folds_by_person(trials)
        self._networks: dict[bytes, FallNetwork] = {}

    def _weights(self, examples: Examples) -> Floats:
        """Sampling weights: less for the set with the most falls, and more for rare soft falls."""
        largest = Counter(self._sets[examples.trial[examples.fall]]).most_common(1)[0][0]
        by_set = np.where(self._sets[examples.trial] == largest, LARGEST_SET_WEIGHT, 1)
        kinds = Counter(self._soft_kinds[np.unique(examples.trial)])
        by_kind = np.ones(len(self._falls))
        for kind in kinds.keys() - {""}:
            by_kind[self._soft_kinds == kind] = max(1, SOFT_FALL_TRIALS / kinds[kind])
        by_class = np.where(examples.fall, by_kind[examples.trial], NON_FALL_WEIGHT)
        return np.asarray(by_set * by_class, np.float32)

    def _network(self, chosen: Mask) -> FallNetwork:
        chosen = chosen | self._synthetic
        if (key := chosen.tobytes()) not in self._networks:
            every = self._examples
            taken = every.where(chosen[every.trial] & (every.label != Label.NEAR_IMPACT))
            self._networks[key] = network.fit(
                taken.features, taken.fall, self._weights(taken), self._steps, self._seed
            )
        return self._networks[key]

    def _held_out_scores(self, chosen: Mask) -> Floats:
        """Each chosen trial's top score as recorded, from a network that never saw its person."""
        scores = np.full(len(chosen), -np.inf, np.float32)
        of = self._examples
        telling = ~of.altered & (of.fall == self._falls[of.trial])
        for fold in np.unique(self._folds[chosen]):
            held = chosen & (self._folds == fold)
            candidates = of.where(telling & held[of.trial])
            np.maximum.at(
                scores, candidates.trial, self._network(chosen & ~held).scores(candidates.features)
            )
        return scores[chosen]

    def model(self, held_out: Iterable[int] = ()) -> list[float]:
        """A model and its threshold, fitted without the trials at these indexes."""
        chosen = ~self._synthetic
        chosen[list(held_out)] = False
        threshold = balanced_threshold(self._held_out_scores(chosen), self._falls[chosen])
        return self._network(chosen).numbers(threshold)
