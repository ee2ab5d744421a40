"""Builds each version in a folder of its own, beside the one that is running."""

import hashlib
import os
import shutil
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path

from edge import __version__
from edge.appliance.install import HOME, SOURCE
from edge.appliance.install.changes import Changes
from edge.appliance.install.programs import run, say

RELEASES = HOME / "releases"
CURRENT = HOME / "current"
_FINISHED = "finished"
_DEMO_ONLY = "amqtt"
# A 32-bit card must run in a Zero W, whichever Pi it was made on.
CPU_FLAGS = {
    "arm-linux-gnueabihf": "-marm -march=armv6 -mtune=arm1176jzf-s -mfpu=vfp -mfloat-abi=hard",
    "arm-linux-gnueabi": "-marm -march=armv6 -mtune=arm1176jzf-s -mfpu=vfp -mfloat-abi=softfp",
    "aarch64-linux-gnu": "-mtune=cortex-a53",
}
_IMPORT_CHECK = (
    "import edge.wearable.wiring, drivers.panel.gpio.factory, drivers.modem.managed, smbus2, spidev"
)


def _source_files() -> list[Path]:
    code = [path for package in ("drivers", "edge") for path in (SOURCE / package).rglob("*")]
    kept = [path for path in code if path.is_file() and path.suffix not in (".pyc", ".so")]
    return sorted(kept) + [SOURCE / name for name in ("pyproject.toml", "setup.py", "MANIFEST.in")]


def folder() -> Path:
    """Named after all that goes into it, so that the same source is never built twice."""
    digest = hashlib.sha256(sysconfig.get_config_var("SOABI").encode())
    for path in _source_files():
        content = path.read_bytes()
        digest.update(b"%s %d %s" % (bytes(path.relative_to(SOURCE)), len(content), content))
    return RELEASES / f"{__version__}-{digest.hexdigest()[:12]}"


def is_built(release: Path) -> bool:
    return (release / _FINISHED).exists()


def build(changes: Changes, release: Path) -> None:
    if is_built(release) or not changes.will(f"build {release}"):
        return
    shutil.rmtree(release, ignore_errors=True)
    try:
        _fill(release)
    except BaseException:
        shutil.rmtree(release, ignore_errors=True)
        raise
    os.sync()
    (release / _FINISHED).touch()


def _fill(release: Path) -> None:
    venv = (sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", release)
    run(f"{release} could not be made", *venv)
    python = release / "bin/python"
    # pip also byte-compiles, which the service could not: it may not write to its code.
    pip = (python, "-I", "-m", "pip", "install", "--no-cache-dir", "--disable-pip-version-check")
    project = tomllib.loads((SOURCE / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    libraries = [each for each in project["dependencies"] if not each.startswith(_DEMO_ONLY)]
    run("pip could not fetch the libraries: check the network and the clock", *pip, *libraries)
    say("Compiling, which takes several minutes on a Zero or under emulation")
    with tempfile.TemporaryDirectory() as copy:
        for path in [*_source_files(), SOURCE / "README.md", SOURCE / "LICENSE"]:
            destination = copy / path.relative_to(SOURCE)
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, destination)
        flags = "-DNDEBUG -g0 " + CPU_FLAGS.get(sysconfig.get_config_var("MULTIARCH"), "")
        run("the build failed; its own message is above", *pip, "--no-deps", copy, CFLAGS=flags)
    run("the new version cannot be loaded", python, "-I", "-c", _IMPORT_CHECK)


def remove_all_but(changes: Changes, release: Path) -> None:
    for other in sorted(RELEASES.glob("*")):
        if other != release:
            changes.remove_folder(other)
