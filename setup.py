"""Builds the C extensions; everything else is declared in pyproject.toml."""

import os
from pathlib import Path

from setuptools import Extension, setup

DETECT = Path("edge/detect")
# Fused multiply-adds would round differently from one CPU to the next.
FLAGS = ["-std=c11", "-O3", "-fno-math-errno", "-ffp-contract=off", "-fvisibility=hidden"]
WARNINGS = ["-Wall", "-Wextra"] + (["-Werror"] if os.environ.get("HANDRAIL_WERROR") else [])

setup(
    ext_modules=[
        Extension(
            "edge.detect._core",
            sources=sorted(map(str, DETECT.rglob("*.c"))),
            depends=sorted(map(str, DETECT.rglob("*.h"))),
            include_dirs=[str(DETECT / "core")],
            extra_compile_args=FLAGS + WARNINGS,
            libraries=["m"],
            py_limited_api=True,
        ),
        Extension(
            "edge.recordings._scan",
            sources=["edge/recordings/scan.c"],
            extra_compile_args=FLAGS + WARNINGS,
            py_limited_api=True,
        ),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
