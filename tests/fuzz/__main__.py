"""A coverage-guided campaign: python -m tests.fuzz [TARGET...] [--seconds N]

It needs atheris and clang. Both C extensions are built afresh with ASan, UBSan and coverage.
"""

import argparse
import os
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from tests.fuzz.registry import TARGETS
from tests.rigs.detect import core_harness as rig
from tests.rigs.process import ROOT, environment

EXTENSIONS = {
    "edge.detect._core": [rig.BINDING, *rig.CORE_SOURCES],
    "edge.recordings._scan": [ROOT / "edge/recordings/scan.c"],
}
WITH_C = ("core", "recording")


def build(folder):
    flags = [*rig.SANITIZERS, "-fsanitize=fuzzer-no-link", "-fPIC", "-shared"]
    flags += ["-isystem", sysconfig.get_path("include")]
    for name, sources in EXTENSIONS.items():
        rig.compile_c("clang", *flags, *sources, "-lm", "-o", folder / f"{name}.so")


def sanitized(folder):
    runtime = Path(find_spec("atheris").origin).parents[1] / "asan_with_fuzzer.so"
    return {
        "FUZZ_EXTENSIONS": str(folder),
        "LD_PRELOAD": str(runtime),
        "ASAN_OPTIONS": "detect_leaks=0",  # the interpreter keeps much until it exits
        "PYTHONMALLOC": "malloc",
    }


def fuzz(name, seconds, folder):
    """Whether it came to an end with no finding."""
    corpus, words, log = folder / name, folder / f"{name}.dict", folder / f"{name}.log"
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(TARGETS[name].seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in w[:60]) for w in (b"\0", *TARGETS[name].words))
    words.write_text("".join(f'"{word}"\n' for word in escaped))
    options = [f"-max_total_time={seconds}", f"-dict={words}", f"-artifact_prefix={corpus}-"]
    options.append("-len_control=5")  # by default a slow target never gets to long inputs
    with log.open("w") as output:
        status = subprocess.call(
            [sys.executable, "-m", "tests.fuzz.guided", name, "-timeout=60", *options, corpus],
            stdout=output,
            stderr=output,
            cwd=ROOT,
            env=environment(**sanitized(folder) if name in WITH_C else {}),
        )
    lines = log.read_text(errors="replace").splitlines()
    progress = next(
        (line for line in reversed(lines) if line.startswith("#") and "cov:" in line), ""
    )
    print(f"{name}: {f'FINDING, see {log}' if status else 'clean'} {progress}", flush=True)
    return not status


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=60, help="for each target (60)")
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "fuzz")
    args = parser.parse_args()
    names, folder = args.targets or list(TARGETS), args.folder.absolute()
    if unknown := set(names) - set(TARGETS):
        parser.error(f"no such target: {', '.join(sorted(unknown))}")
    if not find_spec("atheris"):
        parser.error("atheris is not installed")
    folder.mkdir(parents=True, exist_ok=True)
    if set(names) & set(WITH_C):
        build(folder)
    results = [fuzz(name, args.seconds, folder) for name in names]
    return os.EX_OK if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
