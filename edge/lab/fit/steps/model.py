"""From examples to the numbers of `rhythm`, by way of the features that the C core emits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, softmax

from edge.detect import Engine, Method, Stream
from edge.detect.events import Features
from edge.lab.datasets import Floats
from edge.lab.fit.steps.labels import RATE_HZ, Example, smooth
from edge.lab.fit.steps.network import Perceptron, Rows, size

# As in the steps_rhythm headers. The core refuses a model of any other size.
FRAME_S, CONTEXT, CANDIDATES, TRAITS = 0.4, 76, 6, 39
GATE_INPUTS = CONTEXT + TRAITS + 1

UPDATES = 18_000
_BLANK = Method("steps", "rhythm", model=[0.0] * (size(TRAITS) + size(GATE_INPUTS)))
_SAME_RATE = 0.13
_UNUSED = -1e4


@dataclass(frozen=True)
class Frames:
    """The training table, with a row for each frame that has movement and a label."""

    context: Floats
    candidates: Floats
    """Frame, candidate, then its steps a second followed by its traits."""
    walking: Floats
    steps_per_s: Floats


def _frames(example: Example) -> Floats:
    engine = Engine(Stream(RATE_HZ), [_BLANK], features=True)
    events = engine.feed(np.ascontiguousarray(example.accel)) + engine.finish()
    vectors = [event for event in events if isinstance(event, Features)]
    values = np.frombuffer(b"".join(vector.values for vector in vectors), np.float32)
    rows = np.array([round(vector.t * RATE_HZ) for vector in vectors[::3]], dtype=int)
    known = smooth(np.isnan(example.walking).astype(float), FRAME_S)[rows] < 0.01
    walking = smooth(np.nan_to_num(example.walking), FRAME_S)[rows]
    features = values.reshape(len(rows), CONTEXT + CANDIDATES * (1 + TRAITS))
    table = np.column_stack([walking, example.steps_per_s[rows], features])
    return np.asarray(table[known], dtype=np.float32)


def extract(examples: Iterable[Example]) -> Frames:
    table = np.vstack([_frames(example) for example in examples])
    candidates = table[:, 2 + CONTEXT :].reshape(-1, CANDIDATES, 1 + TRAITS)
    return Frames(table[:, 2 : 2 + CONTEXT], candidates, table[:, 0], table[:, 1])


def _shares(scores: Floats, rates: Floats) -> Floats:
    """The chance of each candidate; what is left over is the chance of none."""
    padded = np.pad(np.where(rates > 0, scores, np.float32(_UNUSED)), ((0, 0), (0, 1)))
    return np.asarray(softmax(padded, axis=1)[:, :-1], dtype=np.float32)


def _fit_chooser(groups: Sequence[Frames], updates: int, rng: np.random.Generator) -> Perceptron:
    known = [np.isfinite(group.steps_per_s) & (group.walking > 0.5) for group in groups]
    candidates = np.vstack([g.candidates[rows] for g, rows in zip(groups, known, strict=True)])
    true = np.concatenate([g.steps_per_s[rows] for g, rows in zip(groups, known, strict=True)])
    rates = candidates[:, :, 0]
    right = np.abs(rates / true[:, None] - 1) < _SAME_RATE

    def slope(scores: Floats, rows: Rows) -> Floats:
        shares = _shares(scores, rates[rows])
        wanted = (shares + 1e-12) * right[rows]
        return np.asarray(shares - wanted / (wanted.sum(axis=1, keepdims=True) + 1e-20))

    chooser = Perceptron(TRAITS, rng)
    chooser.train(candidates[:, :, 1:], slope, updates // 2, rng)
    return chooser


def _gate_inputs(frames: Frames, chooser: Perceptron) -> Floats:
    traits = frames.candidates[:, :, 1:]
    shares = _shares(chooser(traits), frames.candidates[:, :, 0])
    chosen = np.einsum("fc,fct->ft", shares, traits)
    return np.column_stack([frames.context, chosen, shares.sum(axis=1)])


def fit(groups: Sequence[Frames], seed: int, updates: int = UPDATES) -> list[float]:
    """The model's numbers: the network that chooses the stride, then the gate."""
    rng = np.random.default_rng(seed)
    chooser = _fit_chooser(groups, updates, rng)
    walking = np.concatenate([group.walking for group in groups])

    def slope(odds: Floats, rows: Rows) -> Floats:
        return np.asarray(expit(odds) - walking[rows])

    gate = Perceptron(GATE_INPUTS, rng)
    gate.train(np.vstack([_gate_inputs(group, chooser) for group in groups]), slope, updates, rng)
    return [*chooser.numbers.tolist(), *gate.numbers.tolist()]
