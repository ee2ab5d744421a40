"""Synthetic recordings of what the data sets lack. They are fitted on, and never graded."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from edge.lab.datasets import Floats, Trial

RATE_HZ = 100
GRAVITY = 9.81
# Part of each trial's random seed, so another name would give another model.
DATASET = "made up"
Doubles = NDArray[np.float64]


def _progress(t: Doubles, start: float, seconds: float) -> Doubles:
    """From 0 to 1 with the least jerk, as a hand moves."""
    x = np.clip((t - start) / seconds, 0, 1)
    return x**3 * (10 - 15 * x + 6 * x**2)


def _tremble(rng: np.random.Generator, t: Doubles, smoothing_s: float) -> Doubles:
    noise = gaussian_filter1d(rng.normal(size=(len(t), 3)), smoothing_s * RATE_HZ, axis=0)
    return np.asarray(noise / noise.std())


def put_down(rng: np.random.Generator) -> Floats:
    """Unclipped, carried, turned flat, set down with a knock, then still: rows in g at RATE_HZ."""
    unclip = rng.uniform(1, 5)
    knock = unclip + rng.uniform(1.2, 5)
    t = np.arange(0, knock + 4, 1 / RATE_HZ)
    held = ((t > unclip) & (t < knock))[:, None]

    reach_s = min(rng.uniform(0.8, 2), knock - unclip)
    reach = rng.uniform([-0.3, -0.3, -0.35], [0.3, 0.3, 0.1]) * min(reach_s, 1.5)
    # The hand may still be moving when the device meets the table.
    position = np.outer(_progress(t, knock - rng.uniform(0.85, 1) * reach_s, reach_s), reach)
    position[t >= knock] = position[t < knock][-1]
    world = np.gradient(np.gradient(position, t, axis=0), t, axis=0) / GRAVITY
    world[:, 2] += 1
    world += held * rng.uniform(0.005, 0.1) * _tremble(rng, t, rng.uniform(0.02, 0.1))
    tug = np.exp(-(((t - unclip) / rng.uniform(0.05, 0.3)) ** 2))[:, None]
    world += tug * rng.uniform(0, 0.5) * _tremble(rng, t, 0.02)
    if rng.random() < 0.5:
        walking = (t < rng.choice([unclip, knock - reach_s])) * rng.uniform(0.05, 0.3)
        world[:, 2] += walking * np.sin(2 * np.pi * rng.uniform(1.2, 2) * t)

    knock_s = rng.uniform(0.015, 0.08)
    knock_g = min(rng.uniform(0.2, 3.5), 0.12 / knock_s)
    ringing = rng.choice([0, rng.uniform(5, 25)])
    since = np.maximum(t - knock, 0)
    pulse = (t >= knock) * np.exp(-((since / knock_s) ** 2)) * np.cos(2 * np.pi * ringing * since)
    world += np.outer(knock_g * pulse, [*rng.normal(0, 0.25, 2), 1])

    turn_s = rng.uniform(0.5, min(2.5, knock - unclip))
    turned_by = knock - rng.choice([0, rng.uniform(0, knock - unclip - turn_s)])
    tilt = np.radians(rng.uniform(70, 110)) * _progress(t, turned_by - turn_s, turn_s)
    wobble = held * rng.uniform(0, 0.12) * _tremble(rng, t, 0.25)
    attitude = np.outer(tilt, [1, 0, 0]) + gaussian_filter1d(wobble, 0.1 * RATE_HZ, axis=0)
    rows = Rotation.from_rotvec(attitude).apply(world) + rng.normal(0, 0.003, world.shape)
    return np.ascontiguousarray(rows, dtype=np.float32)


def plain_fall(rng: np.random.Generator) -> Floats:
    """A drop, one blow and a turn to lying: rows in g at RATE_HZ.

    Volunteers land on mattresses and bounce. A stiff or limp body on a hard floor may not, so the
    model must not come to need the bounce.
    """
    landing, drop_s = rng.uniform(3, 6), rng.uniform(0.25, 0.8)
    t = np.arange(0, landing + 4, 1 / RATE_HZ)
    speed = rng.uniform(0.2, 0.45)  # in g seconds
    dropping = ((t > landing - drop_s) & (t < landing)).astype(np.float64)
    weight = 1 - min(speed / drop_s, 1) * gaussian_filter1d(dropping, rng.uniform(0.3, 8))
    blow_g = rng.uniform(1.8, 7)
    blow_s = rng.uniform(0.5, 1.2) * speed / blow_g
    blow = blow_g * np.exp(-(((t - landing - blow_s / 2) / (blow_s / 1.8)) ** 2))
    since = np.maximum(t - landing - blow_s, 0)
    bounce = np.exp(-since / rng.uniform(0.05, 0.25)) * np.sin(
        2 * np.pi * rng.uniform(3, 9) * since
    )
    world = np.outer(weight, [0, 0, 1]) + np.outer(blow, [*rng.normal(0, 0.25, 2), 1])
    world += np.outer(bounce, rng.choice([0, 0.5]) * rng.normal(size=3))
    if rng.random() < 0.4:
        walking = (t < landing - drop_s - rng.uniform(0, 1)) * rng.uniform(0.05, 0.3)
        world[:, 2] += walking * np.sin(2 * np.pi * rng.uniform(1.2, 2) * t)

    # The trunk tips ever faster, or folds over only on landing.
    first, last = landing - drop_s * rng.uniform(0, 1.2), landing + rng.choice([0.01, 0.1, 0.4])
    tipped = np.clip((t - first) / (last - first), 0, 1) ** rng.uniform(1, 3)
    attitude = np.outer(np.radians(rng.uniform(65, 105)) * tipped, [1, 0, 0])
    rows = Rotation.from_rotvec(attitude).apply(world) + rng.normal(0, 0.005, world.shape)
    return np.ascontiguousarray(rows, dtype=np.float32)


def _sinking(rng: np.random.Generator, metres: float, seconds: float, turn_deg: float) -> Floats:
    """From standing, down by stages to a landing, then still: rows in g at RATE_HZ."""
    landing = seconds + rng.uniform(2, 5)
    t = np.arange(0, landing + 4, 1 / RATE_HZ)
    gone = np.clip((t - landing) / seconds + 1, 0, 1)
    stages = 1 + rng.uniform(0, 0.7) * np.sin(2 * np.pi * (rng.uniform(1, 3) * gone + rng.random()))
    speed = gone ** rng.uniform(0.7, 1.8) * stages * (t < landing)
    speed *= metres * RATE_HZ / speed.sum()
    blow_s = speed[t < landing][-1] / GRAVITY / rng.uniform(0.8, 3) / np.sqrt(2 * np.pi)
    speed = gaussian_filter1d(speed, max(blow_s * RATE_HZ, 1))
    world = np.outer(1 - np.gradient(speed, t) / GRAVITY, [0, 0, 1])
    blow = np.maximum(world[:, 2] - 1, 0) * (abs(t - landing) < 0.2)
    world[:, :2] += np.outer(blow, rng.normal(0, 0.3, 2))
    settled = landing + rng.uniform(0.3, 1.4)
    moving = gaussian_filter1d(1.0 * (t > landing - seconds) * (t < settled), 0.1 * RATE_HZ)
    shaking = rng.uniform(0.03, 0.2) * moving * np.where(t < landing + 0.3, 1, 0.5)
    world += shaking[:, None] * _tremble(rng, t, rng.uniform(0.01, 0.04))

    # The pelvis leans on the way down, rolls on landing, and the trunk may slump after it.
    def about_any_level_axis(degrees: float) -> Doubles:
        heading = rng.uniform(0, 2 * np.pi)
        return np.asarray(np.radians(degrees) * np.array([np.cos(heading), np.sin(heading), 0]))

    lean, rest = about_any_level_axis(rng.uniform(5, 35)), about_any_level_axis(turn_deg)
    landed = rng.random() * rest + about_any_level_axis(rng.uniform(0, 20))
    attitude = (
        np.outer(_progress(t, landing - seconds, seconds), lean)
        + np.outer(_progress(t, landing - 0.15, 0.35), landed - lean)
        + np.outer(_progress(t, landing, settled - landing), rest - landed)
    )
    rows = Rotation.from_rotvec(attitude).apply(world) + rng.normal(0, 0.005, world.shape)
    return np.ascontiguousarray(rows, dtype=np.float32)


def wall_slide(rng: np.random.Generator) -> Floats:
    """To the floor, which is twice as far down as a seat."""
    return _sinking(rng, rng.uniform(0.7, 0.95), rng.uniform(0.9, 2.2), rng.uniform(20, 80))


def sitting_heavily(rng: np.random.Generator) -> Floats:
    """Made as a slide is, so that the model must tell the two apart by the height lost."""
    return _sinking(rng, rng.uniform(0.25, 0.5), rng.uniform(0.6, 1.6), rng.uniform(10, 45))


def _trial(name: str, kind: str, activity: str, rows: Floats) -> Trial:
    return Trial(
        dataset=DATASET,
        subject="nobody",
        name=name,
        age_group="none",
        rate_hz=RATE_HZ,
        kind=kind,
        activity=activity,
        steps=None,
        accel={"waist": rows},
        gyro={},
        step_times=None,
        posture=None,
    )


def synthetic_trials(count: int, seed: int) -> list[Trial]:
    """So many of each, and more put-downs: those happen daily, and no real trial has one."""
    rng = np.random.default_rng(seed)
    recipe = [
        (put_down, "adl", 3 * count),
        (plain_fall, "fall", count),
        (wall_slide, "fall", count),
        (sitting_heavily, "adl", count),
    ]
    return [
        _trial(f"{make.__name__} {n}", kind, make.__name__, make(rng))
        for make, kind, trials in recipe
        for n in range(trials)
    ]
