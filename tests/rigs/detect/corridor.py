"""A synthetic walk like the thesis's: five steps, a turn on the spot, and back, six times."""

import numpy as np

from drivers.sim.wearer import SyntheticWearer, Walk

BOUTS, STEPS = 6, 5
SENSOR_RADIUS_M = 0.12


def _turn(t, start_t, seconds, random):
    """Half a turn in g (up, forward, right): the swing of the belt, and three small shuffles."""
    share = np.clip((t - start_t) / seconds, 0, 1)
    rate = np.pi * (1 - np.cos(2 * np.pi * share)) / seconds
    gain = 2 * np.pi**2 * np.sin(2 * np.pi * share) / seconds**2
    shuffle = random.uniform(0.02, 0.04) * np.sin(6 * np.pi * share) * np.sin(np.pi * share)
    outward, sideways = SENSOR_RADIUS_M / 9.81 * np.array([-(rate**2), gain])
    return np.column_stack([shuffle, outward + shuffle, random.choice([-1, 1]) * sideways])


def corridor_walk(seed, rate_hz):
    """Times, acceleration with y forwards as on the thesis's belt, and the times of the steps."""
    random = np.random.default_rng(seed)
    script, turns = [("stand", 2)], []
    for _ in range(BOUTS):
        cadence, turn_s = random.uniform(78, 92), random.uniform(2.2, 2.9)
        script.append((Walk(cadence), 60 * STEPS / cadence))
        turns.append((sum(seconds for _, seconds in script), turn_s))
        script.append(("stand", turn_s))
    wearer = SyntheticWearer(script, seed)
    t = np.arange(round(wearer.seconds * rate_hz)) / rate_hz
    accel = wearer.sample(t)[:, [0, 2, 1]] * [1, 1, -1]
    accel += sum(_turn(t, *turn, random) for turn in turns[:-1])
    return t, accel + random.normal(0, 0.005, accel.shape), wearer.step_times
