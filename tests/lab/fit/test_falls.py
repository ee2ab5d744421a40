"""The fitting of the fall model, on a small folder of synthetic wearers."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.sim import wearer as sim
from edge.detect import Engine, Method, Stream
from edge.detect.methods import model_path
from edge.lab import datasets
from edge.lab.fit.falls import __main__ as falls
from edge.lab.fit.falls import figures as fall_figures
from edge.lab.fit.falls import network as fall_network
from edge.lab.fit.falls.examples import Label, collect, labelled_candidates
from edge.lab.fit.falls.study import Study, balanced_threshold, folds_by_person, folds_by_set
from edge.lab.fit.falls.synthetic import synthetic_trials
from edge.lab.fit.falls.variants import bare, variant
from edge.lab.fit.model_file import write_model
from tests.rigs.lab import labelled

STEPS = 60
SCRIPTS = {
    "fall": [("walk", 4), ("fall", 4)],
    "adl": [("walk", 4), ("lie", 1), ("lie", 3)],
}


def recorded(kind, seed):
    wearer = sim.SyntheticWearer(SCRIPTS[kind], seed)
    return (1000 * wearer.sample(np.arange(0, 8, 0.01))[:, :3]).astype(np.int16)


def write_people(folder, seeds, kinds=tuple(SCRIPTS)):
    lines = [f"p{n},{kind},young,waist,100,8,{kind},{kind}," for n in seeds for kind in kinds]
    people = {f"p{n}": {f"{k}/waist/accel": recorded(k, n) for k in kinds} for n in seeds}
    labelled.write_set(folder, [labelled.HEADER, *lines], people)


def numbers_in(path):
    lines = path.read_text().splitlines()
    return [float(word) for line in lines if not line.startswith("#") for word in line.split()]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sets")
    write_people(folder / "first", range(3))
    write_people(folder / "second", range(3, 6))
    return folder


@pytest.fixture(scope="module")
def trials(folder):
    return [bare(trial) for trial in datasets.trials(folder)]


@pytest.fixture(scope="module")
def examples(trials):
    return collect([*trials, *map(bare, synthetic_trials(10, 0))], 3, 0)


@pytest.fixture(scope="module")
def network(examples):
    weights = np.ones(len(examples.fall), np.float32)
    return fall_network.fit(examples.features, examples.fall, weights, STEPS, 0)


def test_the_command_prints_held_out_figures_and_writes_a_model_that_works(
    folder, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(falls, "STEPS", STEPS)
    assert falls.main([str(folder), "--output", str(tmp_path / "model.txt")]) == 0
    people, sets = capsys.readouterr().out.split("Sets held out")
    assert people.startswith("People held out")
    assert all(case in figures for case in fall_figures.SCENARIOS for figures in (people, sets))
    method = Method("fall", "impact", model=numbers_in(tmp_path / "model.txt"))
    counts = {k: len(Engine(Stream(100), [method]).feed(recorded(k, 99) / 1000)) for k in SCRIPTS}
    assert counts == {"fall": 1, "adl": 0}


def test_the_seed_alone_decides_the_model(trials):
    def model(seed):
        return Study(trials, collect(trials, 2, seed), STEPS, seed).model()

    assert model(1) == model(1) != model(2)


def test_people_held_out_have_no_say_in_the_model_or_its_threshold(trials):
    def model(taught, held_out):
        return Study(taught, collect(taught, 2, 0), STEPS, 0).model(held_out)

    held_out = np.flatnonzero(folds_by_person(trials) == 0).tolist()
    changed = [
        replace(t, accel={"waist": 1.5 * t.accel["waist"]}) if n in held_out else t
        for n, t in enumerate(trials)
    ]
    assert model(changed, held_out) == model(trials, held_out)
    assert model(changed, []) != model(trials, [])


def test_no_person_or_set_is_split_between_folds(trials):
    people = [(t.dataset, t.subject) for t in trials]
    assert len(set(zip(people, folds_by_person(trials), strict=True))) == len(set(people))
    sets = {(t.dataset, fold) for t, fold in zip(trials, folds_by_set(trials), strict=True)}
    assert sets == {("first", 0), ("second", 1)}


def test_synthetic_trials_do_not_move_anyone_to_another_fold(trials):
    with_them = folds_by_person([*trials, *synthetic_trials(1, 0)])
    assert with_them[: len(trials)].tolist() == folds_by_person(trials).tolist()


def test_the_core_computes_the_score_that_the_fitting_does(trials, network):
    fall = next(trial for trial in trials if trial.kind == "fall")
    candidates = np.array(
        [candidate.values for candidate, _ in labelled_candidates(fall)], np.float32
    )
    score = float(network.scores(candidates).max())

    def events(threshold):
        method = Method("fall", "impact", model=network.numbers(threshold))
        return len(Engine(Stream(100), [method]).feed(fall.accel["waist"]))

    assert (events(score - 0.01), events(score + 0.01)) == (1, 0)


def test_a_harder_fall_or_a_stiller_wearer_never_scores_less(examples, network):
    plain = network.scores(examples.features)
    for columns, step in ((fall_network.FOR_A_FALL, 0.3), (fall_network.AGAINST_A_FALL, -0.3)):
        for column in range(fall_network.FEATURES)[columns]:
            more = examples.features.copy()
            more[:, column] += step
            assert (network.scores(more) >= plain - 1e-4).all()


def test_the_impact_stays_marked_through_every_kind_of_variant(trials):
    fall = next(trial for trial in trials if trial.kind == "fall")
    rng = np.random.default_rng(0)
    for _ in range(100):
        altered = variant(fall, rng)
        (candidate,) = (
            candidate for candidate, label in labelled_candidates(altered) if label == Label.IMPACT
        )
        assert candidate.t == pytest.approx(altered.impact_s, abs=0.4)


def test_the_threshold_gives_three_misses_for_each_false_alarm():
    rng = np.random.default_rng(0)
    fall = np.arange(8000) < 4000
    scores = rng.normal(np.where(fall, 5, -5), 3).astype(np.float32)
    fires = scores >= balanced_threshold(scores, fall)
    assert (~fires[fall]).mean() / fires[~fall].mean() == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize(
    ("people", "kinds", "complaint"),
    [
        (0, (), "no index.csv"),
        (1, ("fall", "adl"), "at least 3 people"),
        (6, ("adl",), "at least 3 people"),
        (6, ("fall",), "at least 3 people"),
    ],
)
def test_a_folder_that_cannot_be_fitted_is_refused_and_the_model_kept(
    people, kinds, complaint, tmp_path, capsys
):
    if people:
        write_people(tmp_path / "set", range(people), kinds)
    model = tmp_path / "model.txt"
    model.write_text("1")
    assert falls.main([str(tmp_path), "--output", str(model)]) == 2
    assert complaint in capsys.readouterr().err
    assert model.read_text() == "1"


def test_an_output_that_cannot_be_written_is_refused_before_the_fitting(folder, tmp_path, capsys):
    assert falls.main([str(folder), "--output", str(tmp_path)]) == 2
    assert capsys.readouterr().out == ""


def test_a_model_file_gives_back_its_numbers_exactly(tmp_path):
    values = np.random.default_rng(0).normal(0, 10.0 ** np.arange(-9, 9)).astype(np.float32)
    write_model(tmp_path / "model.txt", ["about", ""], values)
    assert np.array_equal(np.float32(numbers_in(tmp_path / "model.txt")), values)
    with pytest.raises(ValueError, match="finite"):
        write_model(tmp_path / "model.txt", [], [np.nan])


def test_the_shipped_model_is_small():
    assert model_path("fall", "impact").stat().st_size < 50_000
