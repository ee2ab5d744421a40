"""Instructions on an emulated ARM1176: the difference between a long run and a short one."""

import ast
import os
import shutil
from pathlib import Path

import smbus2

from tests.bench import wear
from tests.bench.figures import Figure, library, output_of, progress, require
from tests.bench.prepared import PreparedBus
from tests.rigs.appliance import raspi0
from tests.rigs.process import ROOT

# Floating-point instructions, with the calling convention of the soft-float root.
COMPILER = ("arm-linux-gnueabi-gcc", "-march=armv6", "-mfpu=vfp", "-mfloat-abi=softfp")
SHORT_S, LONG_S = 20, 140


def _root():
    """The one that tests/system boots."""

    def prepare():
        progress("building the ARM root, once; this takes about ten minutes")
        output_of(ROOT / "tools/system-packages.sh", "--system")

    return raspi0.arm_root(prepare) / "root"


def _shipped_flags():
    statements = ast.parse((ROOT / "setup.py").read_text()).body
    assigned = {s.targets[0].id: s.value for s in statements if isinstance(s, ast.Assign)}
    return ast.literal_eval(assigned["FLAGS"])


def _install(tree, root):
    packages = [ROOT / "drivers", ROOT / "edge", Path(smbus2.__file__).parent]
    copies = {package: tree / package.name for package in packages}
    for source, copy in (copies | {ROOT / "tests/bench": tree / "tests/bench"}).items():
        shutil.copytree(source, copy, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    detect, headers = tree / "edge/detect", root / "usr/include"
    includes = (f"-I{detect}/core", f"-I{next(headers.glob('python3.*'))}", "-idirafter", headers)
    flags = (*_shipped_flags(), *includes, "-fPIC", "-shared")
    output_of(*COMPILER, *flags, *detect.rglob("*.c"), "-o", detect / "_core.abi3.so", "-lm")


def measure(folder):
    root, tree = _root(), folder / "tree"
    _install(tree, root)
    counter = library("count_instructions", folder)

    def count(name, rows, seconds):
        bus = PreparedBus(folder / f"{name}-{seconds}", rows, COMPILER)
        variables = bus.variables | {"PYTHONHASHSEED": "0"}
        state, lost, reports, instructions = output_of(
            *("qemu-arm", "-cpu", "arm1176", "-plugin", counter, "-L", root),
            *(word for pair in variables.items() for word in ("-E", "=".join(pair))),
            *(root / "usr/bin/python3", "-B", "-m", "tests.bench.arm_program", seconds),
            cwd=tree,
            env={"PATH": os.environ["PATH"]},
        ).split()
        require((state, lost) == ("ok", "0"), f"the sensor was {state}, and lost {lost} samples")
        require(name != "walking" or int(reports) > seconds / 4, "the walk was not counted")
        return int(instructions), bus.seen.samples / wear.RATE_HZ

    for name, rows in (("at rest", wear.rest()), ("walking", wear.walking())):
        short, long = (count(name.split()[-1], rows, seconds) for seconds in (SHORT_S, LONG_S))
        millions = (long[0] - short[0]) / (long[1] - short[1]) / 1e6
        what = f"ARMv6 instructions for driver and core, {name}"
        yield Figure(what, f"{millions:.2f} million a second", "at most 3 million", millions <= 3)
