"""The shipped fall model on the real recordings.

It was fitted on them, so these bounds only catch a change for the worse. docs/falls.md has the
figures for people held out.
"""

import numpy as np
import pytest

from edge.detect import Engine, Method, Stream
from edge.lab.datasets import trials as every_trial
from edge.lab.fit.falls.variants import bare, excerpt, interrupted, motionless, softened
from edge.lab.score import Conditions, grade, summarise
from edge.recordings import open_recording

IMPACT = Method("fall", "impact")


@pytest.fixture(scope="module")
def trials(data_dir):
    return list(every_trial(data_dir))


@pytest.fixture(scope="module")
def sample(trials):
    return trials[::3]


@pytest.fixture(scope="module")
def falls(sample):
    return [trial for trial in sample if trial.kind == "fall"]


def report(trials, method=IMPACT, **conditions):
    return summarise(grade(t, fall=method, conditions=Conditions(**conditions)) for t in trials)


def shares(graded):
    return graded["falls"]["all"]["caught"].value, graded["non_falls"]["all"]["firing"].value


def test_nearly_every_fall_gives_one_timely_event_and_little_else_does(trials):
    graded = report(trials)
    caught, firing = shares(graded)
    assert caught >= 99.3
    assert firing <= 0.15
    assert graded["falls"]["soft"]["caught"].value >= 98
    assert graded["falls"]["all"]["doubles"].value == 0
    assert graded["falls"]["all"]["longest_delay_s"].value <= 4


def test_rotation_and_the_loss_of_the_gyro_change_no_outcome(sample):
    def events(**conditions):
        graded = (grade(t, fall=IMPACT, conditions=Conditions(**conditions)) for t in sample)
        return [len(outcome.fall.events) for outcome in graded]

    assert events(rotate=True, gyro=False) == events()


@pytest.mark.parametrize(
    "sensor",
    [
        {"rate_hz": 20},
        {"rate_hz": 400},
        {"clip_g": 2},
        {"offset_g": 0.1},
        {"rate_hz": 25, "clip_g": 2, "rotate": True},
    ],
    ids=str,
)
def test_other_sensors_do_nearly_as_well(sample, sensor):
    caught, firing = shares(report(sample, gyro=False, **sensor))
    assert caught >= 98
    assert firing <= 0.3


@pytest.mark.parametrize(("level", "least", "most"), [("low", 98.3, 0.1), ("high", 99.7, 0.4)])
def test_the_other_levels_of_sensitivity_hold_their_figures(trials, level, least, most):
    method = Method("fall", "impact", {"sensitivity": level})
    caught, firing = shares(report(trials, method, gyro=False))
    assert caught >= least
    assert firing <= most


@pytest.mark.parametrize(
    ("alter", "amounts", "least"),
    [
        (softened, [0.7], 96),
        (motionless, [0.7], 98.5),
        (excerpt, [1.5, 1.5], 98),
        (interrupted, [0.3, 3], 97),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_falls_are_caught_when_gentler_or_still_or_partly_seen(falls, alter, amounts, least):
    altered = [alter(bare(fall), *amounts) for fall in falls]
    assert report(altered, gyro=False)["falls"]["all"]["caught"].value >= least


@pytest.mark.parametrize(
    ("name", "count"), [("F01_SA01_R01", 1), ("D08_SA01_R01", 0), ("acc_exp21_user10", 0)]
)
def test_holding_the_last_posture_after_an_original_file_adds_no_fall(data_dir, name, count):
    with open_recording(str(data_dir / "originals" / f"{name}.txt")) as recording:
        rows = np.vstack([samples for samples, _ in recording.blocks()])[:, :3]
        rate_hz = recording.rate_hz
    held = rows[-1] + np.random.default_rng(0).normal(0, 0.005, (round(30 * rate_hz), 3))
    assert len(Engine(Stream(rate_hz), [IMPACT]).feed(np.vstack([rows, held]))) == count
