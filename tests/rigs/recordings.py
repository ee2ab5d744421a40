"""Small synthetic recordings, and a reader that gathers all that one yields."""

from types import SimpleNamespace

import numpy as np

from drivers.sim import SyntheticWearer
from edge.recordings import open_recording

G = 9.80665
HEADER = "t,ax,ay,az"
FALL = (("stand", 4), ("fall", 8))
STILL = (("stand", 2),)


def write_recording(path, script, rate_hz=100):
    wearer = SyntheticWearer(script, seed=1)
    times = np.arange(0, wearer.seconds, 1 / rate_hz)
    rows = np.column_stack([times, wearer.sample(times)])
    np.savetxt(path, rows, "%.4f", ",", header="t,ax,ay,az,gx,gy,gz", comments="")
    return path


def sway(times):
    """Acceleration in g of someone upright and swaying, rounded as a logger would."""
    times = np.asarray(times, dtype=float)
    waves = [0.1 * np.sin(times), 1 + 0.02 * np.sin(2 * times), -0.05 * np.cos(times)]
    return np.column_stack(waves).round(4)


def fall(times, at=5.0):
    """Upright, a drop, an impact of 5 g at `at`, then lying still."""
    since = np.asarray(times) - at
    angle = np.pi / 2 * np.clip(since / 0.5 + 1, 0, 1)
    size = np.where((since > -0.45) & (since < -0.05), 0.35, 1) + 4 * np.exp(-((since / 0.03) ** 2))
    accel = np.column_stack([0 * angle, size * np.cos(angle), size * np.sin(angle)])
    return (accel + np.random.default_rng(1).normal(0, 0.004, accel.shape)).round(4)


def table(header, *columns, number="{:.4f}", separator=","):
    rows = (separator.join(map(number.format, row)) for row in np.column_stack(columns).tolist())
    return "".join(f"{line}\n" for line in ([header] if header else []) + list(rows))


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    warnings = []
    with open_recording(path, on_warning=warnings.append, **options) as recording:
        blocks = list(recording.blocks())
    samples = np.concatenate([block.samples for block in blocks])
    return SimpleNamespace(recording=recording, blocks=blocks, samples=samples, warnings=warnings)


TIMES = np.arange(1500) / 100
FALL_CSV = table(HEADER, TIMES, fall(TIMES))
