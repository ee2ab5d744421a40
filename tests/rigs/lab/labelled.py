"""Small synthetic trials, and sets of them on disk."""

import numpy as np

from edge.detect import Stream
from edge.lab.datasets import Trial
from tests.rigs.detect.core_scripts import wearer

HEADER = "subject,trial,age_group,sites,rate_hz,seconds,kind,activity,steps"
ROWS = (
    "p1,t1,young,waist,50,40.00,fall,forward faint seated,",
    "p1,t2,young,waist,50,24.00,walk,corridor,34",
    "p2,t1,older,waist,50,3.00,adl,tai chi à deux,",
)


def trial(accel, gyro=None, **fields):
    labels = {"dataset": "made", "subject": "p1", "name": "t1", "age_group": "young"}
    unknown = dict.fromkeys(("steps", "step_times", "posture"))
    return Trial(
        accel={"waist": np.asarray(accel, np.float32)},
        gyro={} if gyro is None else {"waist": np.asarray(gyro, np.float32)},
        **labels | unknown | {"rate_hz": 100, "kind": "adl", "activity": "other"} | fields,
    )


def standing(seconds):
    return np.tile([1.0, 0, 0], (round(100 * seconds), 1))


def timed_walk(period_s=0.6, steps=120, **fields):
    """One bump of 0.3 g for each step, at its time."""
    accel = standing(period_s * (steps + 1))
    accel[:, 0] += 0.3 * np.cos(2 * np.pi * np.arange(len(accel)) / 100 / period_s)
    times = period_s * np.arange(1, steps + 1)
    return trial(accel, 0 * accel, kind="walk", steps=steps, step_times=times, **fields)


def arrays():
    """By person: a fall and a walk, and standing still."""
    rows = wearer(Stream(50, gyro=True))
    accel, gyro = (1000 * rows[:, :3]).astype(np.int16), (10 * rows[:, 3:]).astype(np.int16)
    return {
        "p1": {"t1/waist/accel": accel, "t1/waist/gyro": gyro, "t2/waist/accel": accel[:1200]},
        "p2": {"t1/waist/accel": accel[:150], "t1/posture": np.ones(150, np.int8)},
    }


def write_set(folder, lines=(HEADER, *ROWS), people=None):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "index.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    for subject, named in (people or arrays()).items():
        np.savez(folder / f"{subject}.npz", **named)
    return folder
