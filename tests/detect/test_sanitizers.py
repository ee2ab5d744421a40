"""The core, every detector and the binding under ASan and UBSan, with allocation watched."""

import os
import sys
import sysconfig
from dataclasses import replace

import numpy as np
import pytest

from edge.detect import Stream
from edge.detect.methods import shipped_model
from tests.rigs.detect import core_harness as rig
from tests.rigs.detect import core_scripts as scripts
from tests.rigs.detect.core_scripts import EVERY_METHOD, Call, feeds

every_method = pytest.mark.parametrize("method", EVERY_METHOD, ids=scripts.method_id)

WITH_THIS_CORE = """
import importlib.util, sys, pytest
spec = importlib.util.spec_from_file_location("edge.detect._core", sys.argv[1])
core = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(core)
from edge.detect import _core
assert _core is core
sys.exit(pytest.main(["-q", "--capture=sys", "-p", "no:cacheprovider", *sys.argv[2:]]))
"""


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sanitized")
    rig.compile_c("gcc", *rig.SANITIZERS, "-fPIC", "-c", *rig.CORE_SOURCES, cwd=folder)
    return sorted(folder.glob("*.o"))


@pytest.fixture(scope="module")
def harness(objects):
    program = objects[0].with_name("harness")
    # The sanitizer must be able to see the allocation hook.
    flags = [*rig.SANITIZERS, "-fvisibility=default"]
    rig.compile_c("gcc", *flags, *rig.HARNESS_SOURCES, *objects, "-lm", "-o", program)
    return [program]


@pytest.mark.parametrize(
    ("probe", "complaint"),
    [(rig.ALLOCATING, "5 bytes allocated after set-up"), (rig.OVERRUNNING, "heap-buffer-overflow")],
)
def test_the_harness_catches_a_faulty_detector(harness, probe, complaint):
    with pytest.raises(AssertionError, match=complaint):
        rig.reports(harness, rig.script(Stream(100), [probe], feeds(np.ones((9, 3)))))


@every_method
def test_it_runs_clean_on_a_wearer_and_on_broken_input(harness, method):
    streams = rig.reports(harness, b"".join(rig.varied_scripts(method, scripts.RATES_HZ)))
    assert len(streams) == 2 * len(scripts.RATES_HZ)
    assert None not in streams


@every_method
def test_it_runs_clean_on_random_bytes_in_each_format(harness, method):
    rng = np.random.default_rng(0)
    stream = scripts.stream_for(method, 50, 1)
    calls = []
    for dtype, scale in zip(scripts.FORMATS, (1e-3, 1e-8, 1, 1), strict=True):
        noise = np.frombuffer(rng.bytes(8000 * stream.channels), dtype)
        calls += feeds(noise.reshape(-1, stream.channels), rng, (scale,) * stream.channels)
    assert rig.reports(harness, rig.script(stream, [method], calls)) != [None]


@every_method
def test_it_runs_clean_at_the_ends_of_each_settings_range(harness, method):
    settings = [{}] + [
        {name: value}
        for name, parameter in method.registration().parameters.items()
        for value in parameter.choices or (parameter.minimum, parameter.maximum)
    ]
    played = [
        rig.script(stream, [replace(method, settings=each)], feeds(scripts.wearer(stream)))
        for stream in (scripts.stream_for(method, 20), scripts.stream_for(method, 400))
        for each in settings
    ]
    assert len(rig.reports(harness, b"".join(played))) == len(played)


def damaged_models(model, rng):
    odd = [-1, 0, 0.5, 1, 127, 128, 255, 65536, 2**31, -(2**31), 3e38, -3e38]
    yield from (np.full(length, value) for value in odd for length in (3, len(model)))
    yield np.tile(model, 2)
    for _ in range(60 if len(model) else 0):
        yield model[: rng.integers(len(model))]
        # Counts and sizes come first, so damage there as often as everywhere else.
        damaged, reach = model.copy(), rng.choice([min(8, len(model)), len(model)])
        places = rng.integers(reach, size=1 + reach // 300)
        damaged[places] = rng.choice(odd, len(places))
        yield damaged


@every_method
def test_a_damaged_model_is_refused_or_runs_clean(harness, method):
    stream = scripts.stream_for(method, 25)
    calls = feeds(scripts.wearer(stream))
    model = np.array(shipped_model(method.kind, method.name))
    played = [
        rig.script(stream, [replace(method, model=damaged.tolist())], calls)
        for damaged in damaged_models(model, np.random.default_rng(0))
    ]
    assert len(rig.reports(harness, b"".join(played))) == len(played)


def test_no_event_is_lost_or_reordered_when_every_detector_says_all_it_may(harness):
    rows = np.ones((700, 3), np.float32)
    lost = [0, 64, 65, 130, 132, 400]
    rows[lost] = np.nan
    singly = [Call("feed", (row[None], None)) for row in rows]
    whole, cut = rig.reports(
        harness,
        b"".join(rig.script(Stream(100), [rig.TALKATIVE] * 8, c) for c in (feeds(rows), singly)),
    )
    samples = [(r.at, r.slot) for r in whole if r.kind == 1]
    assert samples == [(n, slot) for n in range(700) if n not in lost for slot in range(8)]
    gaps = [(r.at, r.number) for r in whole if r.kind == 0]
    assert gaps == [gap for gap in [(63, 2), (129, 1), (131, 1), (399, 1)] for _ in range(8 * 64)]
    assert cut == whole


def test_the_binding_passes_its_tests_under_the_sanitizers(objects):
    module = objects[0].with_name("_core.abi3.so")
    include = ["-isystem", sysconfig.get_path("include")]
    flags = [*rig.SANITIZERS, *include, "-fPIC", "-shared"]
    rig.compile_c("gcc", *flags, rig.BINDING, *objects, "-lm", "-o", module)
    environment = os.environ | {
        "LD_PRELOAD": rig.run("gcc", "-print-file-name=libasan.so").strip(),
        "ASAN_OPTIONS": "detect_leaks=0",  # the interpreter keeps much until it exits
        "PYTHONMALLOC": "malloc",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    command = [sys.executable, "-c", WITH_THIS_CORE, module, "tests/detect/test_engine.py"]
    assert " passed" in rig.run(*command, env=environment, cwd=rig.ROOT)
