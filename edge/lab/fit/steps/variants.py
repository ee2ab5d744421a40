"""More examples from few: other paces, bodies and sensors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from edge.lab.fit.steps.footfalls import Doubles
from edge.lab.fit.steps.home import at_home, few_steps, join, movement, stop
from edge.lab.fit.steps.labels import MAX_STEPS_PER_S, RATE_HZ, Example, smooth, stretches
from edge.lab.fit.steps.synthetic import gait, log_uniform, other_motion
from edge.lab.perturb import random_rotation

_SLOW_STEPS_PER_S = 1.3
_LONG_WALK_S = 60
_LONGEST_S = 100
_QUIET_G = 0.015
_FIDGET_G = 0.25


def _wander(shape: tuple[int, ...], seconds: float, rng: np.random.Generator) -> Doubles:
    """Smooth noise of size 1."""
    noise = smooth(smooth(rng.normal(size=shape), seconds), seconds)
    return np.asarray(noise / np.sqrt(np.mean(noise**2)))


def _at_speed(example: Example, speeds: Doubles) -> Example:
    known = np.arange(len(example.accel))
    wanted = np.cumsum(speeds)
    wanted = wanted[wanted < known[-1]]
    accel = np.transpose([np.interp(wanted, known, axis) for axis in example.accel.T])
    rows = wanted.round().astype(int)
    return Example(accel, example.walking[rows], example.steps_per_s[rows] * speeds[: len(rows)])


def vary(example: Example, rng: np.random.Generator) -> Example:
    """The same movement at another speed and vigour, through another sensor."""
    pace = example.pace
    slowest, fastest = (
        (max(0.55, 0.36 / pace), min(1.5, MAX_STEPS_PER_S / pace)) if pace else (0.7, 1.3)
    )
    speed = log_uniform(rng, slowest, max(slowest, fastest))
    stride_s = 2 / (pace * speed) if pace else 0.5
    unsteady = rng.random() * rng.integers(2) if pace else 0
    wander = _wander((round(len(example.accel) / speed),), stride_s, rng)
    example = _at_speed(example, speed * np.exp(0.13 * unsteady * wander))
    posture = smooth(example.accel, 2 * stride_s)
    slow = smooth(example.accel, 0.3) - posture
    quick = example.accel - posture - slow
    vigour = log_uniform(rng, 0.65, 1.4) * speed ** rng.uniform(0, 1.3)
    motion = vigour * (slow * log_uniform(rng, 0.7, 1.4) + quick * log_uniform(rng, 0.7, 1.4))
    motion *= np.exp(0.35 * unsteady * _wander(motion.shape, stride_s, rng))
    posture += 0.04 * unsteady * _wander(motion.shape, 2 * stride_s, rng)
    accel = posture + motion @ (np.eye(3) + rng.normal(0, 0.15, (3, 3)))
    accel = accel @ random_rotation(rng) + rng.uniform(-0.08, 0.08, 3)
    accel += rng.normal(0, log_uniform(rng, 0.001, 0.012), accel.shape)
    limit = rng.choice([2, 8])
    return Example(accel.clip(-limit, limit), example.walking, example.steps_per_s)


def _falter(walk: Example, rng: np.random.Generator) -> Example:
    """Now and then a few steps go round a corner: at another pace and vigour, and leaning."""
    steps = np.arange(len(walk.accel)) * walk.pace / RATE_HZ
    speeds, vigour, lean = np.ones(len(steps)), np.ones(walk.accel.shape), 0 * walk.accel
    for middle in rng.uniform(0, steps[-1], 1 + round(steps[-1] / 20)):
        turning = np.exp(-(((steps - middle) / rng.uniform(0.7, 3)) ** 2))
        speeds *= log_uniform(rng, 0.7, 1.3) ** turning
        vigour *= (log_uniform(rng, 0.5, 1.2) * rng.uniform(0.7, 1.3, 3)) ** turning[:, None]
        lean += np.outer(turning, rng.normal(0, 0.08, 3))
    posture = smooth(walk.accel, 4 / walk.pace)
    accel = posture + lean + vigour * (walk.accel - posture)
    return _at_speed(replace(walk, accel=accel), speeds)


def _quiet_stretches(example: Example) -> Iterator[tuple[Example, Doubles]]:
    """Each, and its motion without gravity."""
    for rows in stretches(example.walking == 0, 10):
        rest = example[rows]
        motion = rest.accel - smooth(rest.accel, 4)
        if np.abs(motion).mean() < _QUIET_G:
            yield rest, motion


def _restless(example: Example, rng: np.random.Generator) -> Iterator[Example]:
    """The quiet stretches, magnified: most of a day is rest, so its rare moments matter."""
    for rest, motion in _quiet_stretches(example):
        yield vary(replace(rest, accel=rest.accel + (log_uniform(rng, 1, 3) - 1) * motion), rng)


def _copies(walk: Example) -> int:
    """Slow walkers and unsteady ones are few, so each of them gets many variants."""
    pace = walk.pace
    spread = np.nanstd(walk.steps_per_s) / pace
    return max(2, round(8 / pace**1.5) * (pace < _SLOW_STEPS_PER_S), 8 * int(spread > 0.08))


def _from_long_walk(
    walk: Example, moves: Sequence[Example], rests: Sequence[Doubles], rng: np.random.Generator
) -> Iterator[Example]:
    for _ in range(_copies(walk)):
        whole = _falter(walk, rng) if rng.random() < 0.5 else walk
        yield vary(whole.excerpt(_LONGEST_S, rng), rng)
        home = at_home(walk, moves, rests, rng)
        yield vary(home, rng) if rng.random() < 0.6 else home
        for _ in range(2):  # a recording may begin and end in mid-walk
            yield vary(few_steps(walk, rng), rng)


def variants(examples: Sequence[Example], rng: np.random.Generator) -> Iterator[Example]:
    """The examples, their variants, and synthetic motion in proportion."""
    still = [e for e in examples if not e.walking.any() and len(e.accel) < 30 * RATE_HZ]
    moves = [movement(example) for example in still]
    rests = [
        motion
        for example in examples
        for _, motion in _quiet_stretches(example)
        if np.abs(motion).max() < _FIDGET_G
    ]
    for example in examples:
        yield example
        yield from _restless(example, rng)
        if example.pace and len(example.accel) > _LONG_WALK_S * RATE_HZ:
            yield from _from_long_walk(example, moves, rests, rng)
        else:
            yield vary(example.excerpt(_LONGEST_S, rng) if example.pace else example, rng)
    for move in moves[::4]:  # as an exercise: rising from a chair over and over, say
        stops = [stop(log_uniform(rng, 0.1, 1), (), rng) for _ in range(4)]
        yield vary(join([vary(move, rng)] * 4, stops), rng)
    for _ in range(len(examples) // 2):
        yield gait(rng)
    for _ in range(len(examples) // 4):
        yield other_motion(rng)
    for _ in range(len(examples) // 6):
        synthetic = gait(rng)
        yield at_home(synthetic[stretches(synthetic.walking == 1, 0)[0]], (), (), rng)
