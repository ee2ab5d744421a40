"""Life at home, for fitting: long walks cut into bouts, with stops and sitting down between.

The scorer cuts its bouts with other code, so that the counter cannot learn the scorer's habits.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from edge.lab.fit.steps.footfalls import Doubles
from edge.lab.fit.steps.labels import RATE_HZ, Example, smooth
from edge.lab.fit.steps.synthetic import log_uniform

_BOUT_STEPS = (4.5, 12)
_LONGEST_FADE_S = 0.5


def few_steps(walk: Example, rng: np.random.Generator) -> Example:
    return walk.excerpt(log_uniform(rng, *_BOUT_STEPS) / walk.pace, rng)


def _bout(walk: Example, rng: np.random.Generator) -> Example:
    """A few steps that start from rest and end in it, at full stride or gently."""
    pace = walk.pace
    bout = few_steps(walk, rng)
    t = np.arange(len(bout.accel)) / RATE_HZ
    fade = (np.minimum(t, t[-1] - t) / rng.uniform(0.02, _LONGEST_FADE_S)).clip(0, 1)
    vigour = np.ones(len(t))
    for steps_from_end in (t * pace, t[::-1] * pace):
        if rng.random() < 0.4:
            vigour *= np.interp(
                steps_from_end, (0.5, rng.uniform(1, 2.5)), (rng.uniform(0.3, 1), 1)
            )
    mean = bout.accel.mean(axis=0)
    standing = mean + rng.normal(0, log_uniform(rng, 0.003, 0.08), 3)
    accel = standing + fade[:, None] * (mean - standing + vigour[:, None] * (bout.accel - mean))
    return Example(accel, bout.walking * (fade > 0.4), bout.steps_per_s)


def movement(example: Example) -> Example:
    """The trial without the stillness at its ends."""
    change = np.linalg.norm(example.accel - smooth(example.accel, 1.5), axis=1)
    busy = np.flatnonzero(smooth(change, 0.5) >= 0.25 * smooth(change, 0.5).max())
    return example[max(0, busy[0] - RATE_HZ // 4) : busy[-1] + RATE_HZ // 4]


def stop(seconds: float, rests: Sequence[Doubles], rng: np.random.Generator) -> Doubles:
    """What a stop adds to gravity: synthetic or recorded sway, and sometimes a turn on the spot."""
    rows = max(2, round(seconds * RATE_HZ))
    sway = smooth(rng.normal(size=(rows, 3)), 0.6) * log_uniform(rng, 0.005, 0.08)
    if rests and rng.random() < 0.5:
        recorded = rests[int(rng.integers(len(rests)))]
        sway += np.resize(np.roll(recorded, rng.integers(len(recorded)), axis=0), sway.shape)
    if seconds > 1 and rng.random() < 0.3:
        turned = 2 * np.pi * np.linspace(0, 1, rows)
        sway += np.transpose([1 - np.cos(turned), np.sin(turned)]) @ rng.normal(0, 0.025, (2, 3))
    return sway


def join(pieces: Sequence[Example], stops: Sequence[Doubles]) -> Example:
    """One after another with a stop before each, each turned to start as the last one ended."""
    parts: list[Example] = []
    rest: Doubles = pieces[0].accel[0]
    for piece, sway in zip(pieces, stops, strict=True):
        turn, _ = Rotation.align_vectors([rest], [piece.accel[0]])
        accel = piece.accel @ turn.as_matrix().T
        pause = np.linspace(rest, accel[0], len(sway)) + sway
        parts.append(Example(pause, np.zeros(len(pause)), np.full(len(pause), np.nan)))
        parts.append(Example(accel, piece.walking, piece.steps_per_s))
        rest = accel[-1]
    return Example(
        np.vstack([part.accel for part in parts]),
        np.concatenate([part.walking for part in parts]),
        np.concatenate([part.steps_per_s for part in parts]),
    )


def at_home(
    walk: Example, moves: Sequence[Example], rests: Sequence[Doubles], rng: np.random.Generator
) -> Example:
    """Short bouts with stops between. Some lead straight into sitting down or the like."""
    pieces, stops_s, longest_s = [], [], rng.choice([3, 10])
    for _ in range(6):
        pieces.append(_bout(walk, rng))
        stops_s.append(log_uniform(rng, 1, longest_s))
        if moves and rng.random() < 0.25:
            pieces.insert(len(pieces) - rng.integers(2), moves[int(rng.integers(len(moves)))])
            stops_s.append(log_uniform(rng, 0.05, 3))
    return join(pieces, [stop(seconds, rests, rng) for seconds in stops_s])
