"""The reference methods, each stated as plainly as it can be, with its published constants."""

import numpy as np


def magnitude(vectors):
    return np.linalg.norm(vectors, axis=1)


def polled(accel, rate_hz, read_hz):
    """The sample number and the magnitude at each read."""
    numbers = np.arange(-(-len(accel) * read_hz // rate_hz)) * rate_hz // read_hz
    return numbers, magnitude(accel)[numbers]


def range_falls(accel, rate_hz):
    """The sample with the peak of each block that spans over 3 g."""
    numbers, g = polled(accel, rate_hz, 50)
    blocks = [slice(first, first + 50) for first in range(0, len(g), 50)]
    return [numbers[b][g[b].argmax()] for b in blocks if g[b].max() - g[b].min() > 3]


def three_trigger_falls(accel, gyro, rate_hz):
    """The samples at which all three triggers are under a second old; then 3 s of quiet."""
    g = magnitude(accel)
    triggers = np.column_stack([g <= 0.204, g >= 2.04, magnitude(gyro) >= 286])
    falls, seen = [], np.full(3, -np.inf)
    for now in np.flatnonzero(triggers.any(axis=1)):
        if not falls or now >= falls[-1] + 3 * rate_hz:
            seen[triggers[now]] = now
            if (now - seen < rate_hz).all():
                falls.append(now)
    return falls


def peak_pair_steps(accel, rate_hz):
    """The samples at which a rise of 0.25 g has found its drop."""
    numbers, g = polled(accel, rate_hz, 10)
    steps, rose, dropped, waited = [], False, False, 0
    for now, change in zip(numbers[1:], np.diff(g), strict=True):
        if change > 0.25:
            rose, waited = True, 0
        dropped = dropped or change < -0.25
        waited += rose and not dropped
        if rose and dropped and waited < 4:
            steps.append(now)
            rose = dropped = False
    return steps


def _seconds(accel, gyro, rate_hz, up):
    """For each second of one sensor: whether it is static, is past 35°, and its two peaks."""
    bias = np.zeros(3, np.float32)
    for first in range(0, len(accel) - rate_hz + 1, rate_hz):
        a, w = accel[first : first + rate_hz], gyro[first : first + rate_hz]
        g, dps, mean = magnitude(a), magnitude(w - bias), a.mean(axis=0)
        tilted = mean @ up / np.linalg.norm(mean) < np.cos(np.radians(35))
        yield np.ptp(g) < 0.4 and np.ptp(dps) < 60, bool(tilted), g.max(), dps.max()
        if np.ptp(g) < 0.1 and np.ptp(dps) < 10:
            bias = w.mean(axis=0)


def table_seconds(rows, rate_hz, up):
    """For each second of twelve columns: the posture, and the four peaks."""
    chest, thigh = (_seconds(*np.hsplit(half, 2), rate_hz, up) for half in np.hsplit(rows, 2))
    table = [["standing", "sitting"], ["bending", "lying"]]
    return [
        (table[a[1]][b[1]] if a[0] and b[0] else "moving", a[2:] + b[2:])
        for a, b in zip(chest, thigh, strict=True)
    ]


def posture_falls(rows, rate_hz, up):
    """The seconds of lying that come within 5 s of all four peaks."""
    falls, before = [], []
    for second, (posture, peaks) in enumerate(table_seconds(rows, rate_hz, up)):
        if posture == "lying":
            if before and (np.max(before[-5:], axis=0) >= (3, 200, 2.5, 340)).all():
                falls.append(second)
            before = []
        before.append(peaks)
    return falls
