from dataclasses import replace

import numpy as np
import pytest

from edge.lab import perturb
from edge.lab.perturb import Conditions
from tests.rigs.lab.labelled import standing, trial

NOISE = trial(*np.random.default_rng(0).normal(0, 2, (2, 500, 3)))


def tone(hz, rate_hz=100):
    return np.sin(2 * np.pi * hz * np.arange(10 * rate_hz) / rate_hz)[:, None] * [1, 0, 0]


def test_rotations_are_proper_and_favour_no_direction():
    rng = np.random.default_rng(0)
    turns = np.array([perturb.random_rotation(rng) for _ in range(2000)])
    np.testing.assert_allclose(np.linalg.det(turns), 1)
    np.testing.assert_allclose(turns.mean(axis=0), 0, atol=0.05)
    np.testing.assert_allclose((turns**2).mean(axis=0), 1 / 3, atol=0.03)


def test_the_gyro_turns_with_the_accelerometer():
    turned = Conditions(rotate=True).apply(NOISE)
    before, after = ((t.accel["waist"] * t.gyro["waist"]).sum(axis=1) for t in (NOISE, turned))
    np.testing.assert_allclose(after, before, atol=1e-4)
    assert not np.allclose(turned.accel["waist"], NOISE.accel["waist"], atol=0.1)


@pytest.mark.parametrize("change", [{"rotate": True}, {"offset_g": 0.1}])
def test_randomness_follows_the_seed_and_the_trial(change):
    def first_row(source, seed):
        return Conditions(seed=seed, **change).apply(source).accel["waist"][0].tolist()

    assert first_row(NOISE, 1) == first_row(NOISE, 1) != first_row(NOISE, 2)
    assert first_row(NOISE, 1) != first_row(replace(NOISE, name="t2"), 1)


def test_an_offset_is_constant_and_within_its_size():
    shifted = Conditions(offset_g=0.1, offset_dps=20).apply(NOISE)
    for after, before, most in ((shifted.accel, NOISE.accel, 0.1), (shifted.gyro, NOISE.gyro, 20)):
        added = after["waist"] - before["waist"]
        assert np.ptp(added, axis=0).max() < 1e-4
        assert most / 10 < np.abs(added).max() <= most


def test_clipping_comes_last_and_leaves_the_original_alone():
    changed = Conditions(rotate=True, offset_g=0.2, rate_hz=50, clip_g=2, gyro=False).apply(NOISE)
    assert (np.abs(changed.accel["waist"]).max(), changed.gyro) == (2, {})
    assert np.abs(NOISE.accel["waist"]).max() > 2


@pytest.mark.parametrize("rate_hz", [20, 33, 64, 400])
def test_resampling_keeps_slow_motion_in_size_and_time(rate_hz):
    changed = perturb.resample(trial(tone(2), tone(2), posture=np.repeat([1, 2], 500)), rate_hz)
    inner = slice(rate_hz, -rate_hz)
    for rows in (changed.accel["waist"], changed.gyro["waist"]):
        np.testing.assert_allclose(rows[inner], tone(2, rate_hz)[inner], atol=0.02)
    assert changed.posture.tolist() == [1] * 5 * rate_hz + [2] * 5 * rate_hz


def test_thinning_does_not_fold_a_vibration_into_a_gait():
    assert np.abs(perturb.resample(trial(tone(22)), 20).accel["waist"][20:-20]).max() < 0.01


def test_a_trial_shorter_than_the_filter_keeps_its_gravity():
    np.testing.assert_allclose(
        perturb.resample(trial(standing(0.02)), 20).accel["waist"], [[1, 0, 0]]
    )
