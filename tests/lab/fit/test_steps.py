"""The fitting of the step counter, on a small synthetic set."""

import numpy as np
import pytest

from drivers.sim.wearer import SyntheticWearer, Walk
from edge.detect import Engine, Method, Stream
from edge.lab.datasets import trials
from edge.lab.fit.steps import __main__ as steps
from edge.lab.fit.steps import model as step_model
from edge.lab.fit.steps.checks import short_walks
from edge.lab.fit.steps.footfalls import footfall_runs
from edge.lab.fit.steps.labels import RATE_HZ, label
from edge.lab.fit.steps.network import Perceptron
from tests.rigs.lab.labelled import timed_walk

HEADER = "subject,trial,age_group,sites,rate_hz,seconds,kind,activity,steps"


def acted(script, seed):
    wearer = SyntheticWearer(script, seed=seed)
    rows = wearer.sample(np.arange(round(wearer.seconds * RATE_HZ)) / RATE_HZ)[:, :3]
    return np.ascontiguousarray(rows), len(wearer.step_times)


def write_people(folder, people):
    (folder / "made").mkdir()
    lines = [HEADER]
    for person in range(people):
        walk, count = acted([("stand", 3), (Walk(70 + 10 * person), 40), ("stand", 3)], person)
        sit, _ = acted([("stand", 4), ("sit", 8)], person)
        arrays = {"walk/waist/accel": 1000 * walk, "sit/waist/accel": 1000 * sit}
        np.savez(folder / f"made/p{person}.npz", **{k: v.astype("i2") for k, v in arrays.items()})
        lines.append(f"p{person},walk,young,waist,{RATE_HZ},46,walk,walk,{count}")
        lines.append(f"p{person},sit,young,waist,{RATE_HZ},12,adl,sit down,")
    (folder / "made/index.csv").write_text("\n".join(lines) + "\n")
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_people(tmp_path_factory.mktemp("recordings"), 6)


def run(folder, output, *options):
    return steps.main([str(folder), "--output", str(output), *options])


def test_the_command_writes_a_model_that_counts_and_prints_figures(folder, tmp_path, capsys):
    assert run(folder, tmp_path / "model.txt", "--updates", "400") == 0
    assert "Walks by steps a minute" in capsys.readouterr().out
    lines = (tmp_path / "model.txt").read_text().splitlines()
    model = [float(word) for line in lines for word in line.partition("#")[0].split()]
    rows, count = acted([("stand", 3), (Walk(95), 30), ("sit", 10)], seed=99)
    engine = Engine(Stream(RATE_HZ), [Method("steps", "rhythm", model=model)])
    counted = sum(event.added for event in engine.feed(rows) + engine.finish())
    assert counted == pytest.approx(count, abs=2)


def test_the_seed_alone_decides_the_model(folder, tmp_path):
    models = []
    for seed in "112":
        assert run(folder, tmp_path / "model.txt", "--updates", "10", "--seed", seed) == 0
        models.append((tmp_path / "model.txt").read_text())
    assert models[0] == models[1] != models[2]


def test_no_one_is_graded_by_a_model_that_saw_them(folder, monkeypatch, tmp_path):
    def people(fold):
        return {trial.subject for trial in fold}

    seen, graded = [], []
    monkeypatch.setattr(steps, "_features", lambda folds, _: [people(fold) for fold in folds])
    monkeypatch.setattr(steps, "fit", lambda sets, *_: seen.append(sets) or [len(seen) - 1])
    monkeypatch.setattr(steps, "figures", graded.extend)
    run(folder, tmp_path / "model.txt")
    assert len(graded) == 12
    for trial, method in graded:
        assert set().union(*seen[method.model[0]]) == {f"p{n}" for n in range(6)} - next(
            group for group in seen[0] if trial.subject in group
        )


def test_too_few_people_is_an_error_that_keeps_the_old_model(tmp_path, capsys):
    model = tmp_path / "model.txt"
    model.write_text("1 2 3")
    assert run(write_people(tmp_path, 2), model) == 2
    assert "5 people or more" in capsys.readouterr().err
    assert model.read_text() == "1 2 3"


def test_a_missing_folder_is_named(tmp_path, capsys):
    assert run(tmp_path / "absent", tmp_path / "model.txt") == 2
    assert "absent" in capsys.readouterr().err


def test_labels_add_up_to_the_true_count(folder):
    for trial in trials(folder):
        example = label(trial)
        taken = np.nansum(example.walking * example.steps_per_s) / RATE_HZ
        assert taken == pytest.approx(trial.steps or 0, abs=1.5)


def test_footfalls_are_found_in_a_walk_and_not_in_sitting_down_and_rising():
    rows, count = acted([("stand", 3), (Walk(100), 6), *[("sit", 3), ("stand", 3)] * 4], seed=1)
    (run,) = footfall_runs(rows, RATE_HZ)
    assert len(run) == pytest.approx(count, abs=1)
    assert run[-1] < 10


def test_bouncing_with_a_still_pelvis_has_no_footfalls():
    accel = timed_walk().accel["waist"]
    swinging = np.outer(15 * np.sin(np.pi * np.arange(len(accel)) / 60), [1, 0, 0])
    assert len(footfall_runs(accel, 100, swinging)) == 1
    assert footfall_runs(accel, 100, 0 * swinging) == []


def test_every_way_of_cutting_a_walk_is_checked_against_its_own_steps():
    checks = list(short_walks(timed_walk(), Method("steps", "rhythm")))
    assert len({check.row for check in checks}) == 6
    assert max(abs(check.counted - check.expected) for check in checks) <= 1


def test_a_trained_network_takes_raw_inputs():
    rng = np.random.default_rng(0)
    inputs = rng.normal(3, (0.5, 2), (2000, 2)).astype(np.float32)
    wanted = np.abs(inputs[:, 0] - inputs[:, 1])
    network = Perceptron(2, rng)
    network.train(inputs, lambda outputs, rows: outputs - wanted[rows], 800, rng)
    assert np.abs(network(inputs) - wanted).mean() < 0.05


def test_the_core_offers_the_true_stride_among_its_candidates(folder):
    walk = next(trials(folder))
    frames = step_model.extract([label(walk)])
    rates = frames.candidates[frames.walking == 1, :, 0] * 60
    assert len(rates) > 90
    assert (np.abs(rates - 70).min(axis=1) < 3).mean() > 0.95
