"""The last release, unpacked from git's history and built, to run beside today's code."""

import fcntl
import shutil
import subprocess
import sys
from functools import cache

from tests.rigs.home import PYTHON, Version
from tests.rigs.process import ROOT

COMMIT = "d26a832d1804e89090e726bf45d997b08006d070"
INSIDE_RELEASE = ROOT / "tests/compatibility/inside_release"


@cache
def release():
    """Built once, under build/, whichever process asks first."""
    root = ROOT / "build" / f"release-{COMMIT[:7]}"
    root.parent.mkdir(exist_ok=True)
    with root.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (root / "built").exists():
            _build(root)
            (root / "built").touch()
    return Version(root, (*PYTHON, INSIDE_RELEASE / "wearable.py"))


def _build(root):
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir()
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    assert archive.returncode == 0, f"a shallow clone needs `git fetch --unshallow`: {archive}"
    subprocess.run(["tar", "-x", "--exclude=tests"], input=archive.stdout, cwd=root, check=True)
    build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(build, cwd=root, check=True)
