import numpy as np
import pytest
from scipy import stats

from edge.lab.score.intervals import Figure, mean, rate, share


def test_one_trial_a_person_gives_wilsons_interval():
    wilson = stats.binomtest(1900, 2000).proportion_ci(method="wilson")
    figure = share((person, person < 1900) for person in range(2000))
    assert figure == pytest.approx((95, 100 * wilson.low, 100 * wilson.high), abs=0.01)


@pytest.mark.parametrize("people", [2, 3, 6, 7, 12, 100])
def test_repeating_each_persons_trial_leaves_students_interval(people):
    values = np.random.default_rng(0).normal(size=people)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert mean(list(enumerate(values)) * 9)[1:] == pytest.approx(expected, abs=0.003)


def test_misses_that_belong_to_one_person_widen_the_interval():
    spread = share((p, n > 0) for p in range(20) for n in range(20))
    bunched = share((p, p > 0) for p in range(20) for _ in range(20))
    assert spread.value == bunched.value == 95
    assert bunched.low < spread.low - 10


def test_a_perfect_score_still_has_an_interval_that_more_people_narrow():
    few, many = (share((n % people, True) for n in range(600)) for people in (6, 60))
    assert 90 < few.low < many.low < 99.5
    assert few.high == 100
    assert share((n % 6, False) for n in range(600)) == pytest.approx((0, 0, 100 - few.low))
    assert rate((person, 0, 0.1) for person in range(100)) == pytest.approx((0, 0, 0.39), abs=0.01)


def test_intervals_cover_the_truth_when_people_differ():
    rng = np.random.default_rng(0)
    shares = rates = 0
    for _ in range(400):
        hits = rng.random((25, 30)) < rng.beta(9, 1, (25, 1))
        figure = share((person, hit) for person, row in enumerate(hits.tolist()) for hit in row)
        shares += figure.low <= 90 <= figure.high
        figure = rate((p, n, 2) for p, n in enumerate(rng.poisson(2 * rng.gamma(2, 2, 25))))
        rates += figure.low <= 4 <= figure.high
    assert 0.92 < shares / 400 < 0.99
    assert 0.92 < rates / 400 < 0.99


def test_one_person_gives_no_interval_and_nobody_gives_no_figure():
    assert share([("a", True), ("a", False)]) == Figure(50)
    assert (rate([("a", 3, 2)]), mean([("a", 1), ("a", 2)])) == (Figure(1.5), Figure(1.5))
    assert (share([]), rate([]), mean([])) == (None, None, None)
