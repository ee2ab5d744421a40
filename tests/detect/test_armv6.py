"""The Pi Zero's processor, emulated: 32 bits, ARMv6, VFP and no NEON."""

import pytest

from edge.detect import Engine, Fall, Steps, Stream
from edge.detect.methods import DEFAULT_METHODS
from tests.rigs.detect import core_harness as rig
from tests.rigs.detect import core_scripts as scripts

COMPILER = "arm-linux-gnueabi-gcc"
ARMV6 = ["-march=armv6", "-mfpu=vfp", "-mfloat-abi=softfp"]


@pytest.fixture(scope="module")
def arm(tmp_path_factory):
    program = rig.build_harness(tmp_path_factory.mktemp("arm"), COMPILER, *ARMV6, "-static")
    return ["qemu-arm", "-cpu", "arm1176", program]


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    return [rig.build_harness(tmp_path_factory.mktemp("host"), "gcc")]


def test_the_build_uses_nothing_beyond_armv6_and_vfp(arm):
    attributes = rig.run("readelf", "--arch-specific", arm[-1])
    assert "Tag_CPU_arch: v6\n" in attributes
    assert "Tag_FP_arch: VFPv2\n" in attributes
    assert "SIMD" not in attributes


@pytest.mark.parametrize("method", scripts.EVERY_METHOD, ids=scripts.method_id)
def test_armv6_gives_the_events_that_this_machine_gives(arm, host, method):
    played = b"".join(rig.varied_scripts(method, (20, 100, 400, 31.25, 50)))
    for there, here in zip(rig.reports(arm, played), rig.reports(host, played), strict=True):
        assert [report[:5] for report in there] == [report[:5] for report in here]
        # The two maths libraries may round their last bit differently.
        values = [value for report in here for value in report.values]
        close = pytest.approx(values, rel=1e-3, abs=1e-3)
        assert [value for report in there for value in report.values] == close


def test_armv6_gives_the_events_that_the_extension_gives(arm):
    stream = Stream(100, gyro=True)
    rows = scripts.wearer(stream)
    engine = Engine(stream)
    events = engine.feed(rows) + engine.finish()
    assert {Fall, Steps} <= set(map(type, events))
    (there,) = rig.reports(arm, rig.script(stream, DEFAULT_METHODS, scripts.feeds(rows)))
    times = [(r.at / 100, r.decided / 100) for r in there if r.kind != rig.FEATURES]
    assert times == [(event.t, event.decided_t) for event in events]
