import json
import sys

import numpy as np
import pytest
from scipy import signal

from edge.cli.main import main
from edge.detect import Engine, Method, Stream
from edge.lab.datasets import trials
from edge.runtime.errors import InputError
from tests.rigs.detect.corridor import corridor_walk
from tests.rigs.lab.labelled import write_set
from tests.rigs.process import handrail
from tests.rigs.recordings import HEADER, table

RATES = (20, 50, 100, 250, 400)


def analysed(name, accel, rate_hz, **settings):
    engine = Engine(Stream(rate_hz), [Method("steps", name, settings)])
    assert engine.feed(np.ascontiguousarray(accel)) == []
    return engine.finish(), engine.analysis


@pytest.mark.parametrize("rate_hz", RATES)
def test_waves_finds_each_of_the_thirty_steps(rate_hz):
    for seed in range(20):
        _, accel, truth = corridor_walk(seed, rate_hz)
        steps, _ = analysed("waves", accel, rate_hz)
        assert len(steps) == 30
        assert np.abs([step.t for step in steps] - truth).max() < 0.25


@pytest.mark.parametrize("rate_hz", RATES)
def test_bouts_finds_the_six_bouts_and_no_turn(rate_hz):
    for seed in range(20):
        t, accel, truth = corridor_walk(seed, rate_hz)
        _, model = analysed("bouts", accel, rate_hz)
        assert len(model.blocks) == 6
        assert np.abs(t[model.blocks].mean(axis=1) - truth[2::5]).max() < 0.5


def by_the_book(name, y):
    """The thesis's listings at 250 Hz, with scipy's own filtfilt. Returns samples."""

    def scaled(values):
        return (values - values.min()) / np.ptp(values)

    def band_pass(values, *band):
        return signal.filtfilt(signal.firwin(2001, band, pass_zero=False, fs=250), 1, values)

    if name == "bouts":
        energy = band_pass(scaled(y), 1.1, 2) ** 2
        length, beta = signal.kaiserord(65, 0.005 - 0.0001)
        taps = signal.firwin(length, (0.005 + 0.0001) / 2, window=("kaiser", beta))
        wave = scaled(signal.filtfilt(taps, 1, (energy - energy.mean()) / energy.std()))
        peaks = signal.find_peaks(scaled(y), height=0.7)[0]
        return wave, [peak for peak in peaks if wave[peak] > wave.mean()]
    wave = scaled(band_pass(scaled(y) ** 3, 0.5, 2.4))
    troughs_passed = np.cumsum(wave <= wave.mean())
    peaks = signal.find_peaks(wave, height=0.65)[0]
    return wave, sorted({troughs_passed[peak]: peak for peak in peaks[::-1]}.values())


@pytest.mark.parametrize("name", ["bouts", "waves"])
def test_the_model_agrees_with_a_plain_statement_of_it_on_a_real_walk(name, data_dir):
    walk = next(trial for trial in trials(data_dir / "felius") if trial.kind == "walk")
    accel = signal.resample_poly(walk.accel["back"][2000:6000].astype(float), 5, 2, padtype="line")
    wave, peaks = by_the_book(name, accel[:, 1])
    _, model = analysed(name, accel, 250)
    assert len(peaks) > 5
    assert model.peaks.tolist() == peaks
    assert np.abs(model.filtered - wave).max() < 1e-6


def test_any_axis_can_be_the_one_studied():
    _, accel, _ = corridor_walk(0, 50)
    expected = analysed("waves", accel, 50)[0]
    assert analysed("waves", accel[:, [0, 2, 1]], 50, axis="z")[0] == expected
    assert analysed("waves", -accel[:, [1, 0, 2]], 50, axis="-x")[0] == expected
    sizes = np.linalg.norm(accel, axis=1, keepdims=True).repeat(3, axis=1)
    assert analysed("waves", accel, 50, axis="magnitude")[0] == analysed("waves", sizes, 50)[0]


def test_bouts_counts_every_ripple_unless_peaks_must_be_apart():
    _, accel, _ = corridor_walk(1, 250)
    assert len(analysed("bouts", accel, 250)[0]) > 60
    assert len(analysed("bouts", accel, 250, peak_spacing_s=0.4, block_level=0.6)[0]) == 30


@pytest.mark.parametrize("name", ["bouts", "waves"])
@pytest.mark.parametrize("rows", [0, 1, 2, 3000])
def test_a_signal_that_never_changes_has_no_steps(name, rows):
    assert analysed(name, np.tile([0.0, 1, 0], (rows, 1)), 100)[0] == []


def test_a_recording_shorter_than_the_filter_is_still_counted():
    _, accel, _ = corridor_walk(0, 100)
    assert len(analysed("waves", accel[:700], 100)[0]) == 5


def test_steps_keep_their_times_after_a_gap_and_no_bout_spans_it():
    _, accel, truth = corridor_walk(0, 100)
    cut = round(100 * truth[12])
    found = {}
    for name in ("waves", "bouts"):
        engine = Engine(Stream(100), [Method("steps", name)])
        engine.feed(accel[:cut].copy())
        engine.skip(360_000)
        engine.feed(accel[cut:].copy())
        found[name] = engine.finish()
    assert found["waves"][-1].t == pytest.approx(truth[-1] + 3600, abs=0.25)
    assert np.diff(engine.analysis.t[engine.analysis.blocks]).max() < 5


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("waves", {"low_hz": 3}, "'steps.waves.high_hz' .* above 'low_hz'"),
        ("bouts", {"envelope_pass_hz": 0.625}, "envelope_stop_hz"),
        ("waves", {"axis": "w"}, "must be one of x, y, z"),
        ("waves", {"peak_hight": 0.5}, "'peak_height'"),
    ],
)
def test_a_setting_that_makes_no_filter_is_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        Method("steps", name, settings).check()


@pytest.fixture
def replay(tmp_path, capsys):
    t, accel, _ = corridor_walk(2, 100)
    (tmp_path / "walk.csv").write_text(table(HEADER, t + 100, accel))

    def run(*options, status=0):
        assert main(["replay", str(tmp_path / "walk.csv"), "--json", *map(str, options)]) == status
        out, err = capsys.readouterr()
        return err if status else [json.loads(line) for line in out.splitlines()]

    return run


def test_replay_reports_each_bout(replay):
    *lines, summary = replay("--steps", "bouts")
    bouts = [line for line in lines if line["type"] == "bout"]
    assert len(bouts) == summary["bouts"] == 6
    assert sum(bout["steps"] for bout in bouts) == summary["steps"]
    assert 101 < bouts[0]["t"] < bouts[0]["end_t"] < 107
    assert "bouts" not in replay("--steps", "waves")[-1]


def test_options_override_the_settings_file_which_overrides_the_defaults(replay, tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text('[steps]\nmethod = "waves"\n[steps.waves]\npeak_height = 1\n')
    assert replay("--config", config)[-1]["steps"] == 0
    assert replay("--config", config, "--set", "steps.peak_height=0.65")[-1]["steps"] == 30
    assert replay("--config", config, "--steps", "bouts")[-1]["bouts"] == 6


def test_without_scipy_the_message_says_what_to_install(replay, monkeypatch):
    monkeypatch.delitem(sys.modules, "edge.detect.thesis", raising=False)
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert "pip install 'handrail[lab]'" in replay("--steps", "waves", status=1)


def test_score_grades_an_offline_method(tmp_path, capsys):
    options = ["--json", "--only=steps", "--steps=waves", "--set=steps.axis=magnitude"]
    assert main(["score", str(write_set(tmp_path)), *options]) == 0
    assert json.loads(capsys.readouterr().out)["tables"]["walks"]["all"]["error"]["value"] < 20


def test_the_service_refuses_an_offline_method_and_says_why():
    result = handrail("run", "--simulate", "--steps", "waves")
    assert result.returncode == 2
    assert "'waves' cannot run live, because it scales and filters a whole" in result.stderr
