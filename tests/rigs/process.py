"""The `handrail` command as a process of its own, and its settings file."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.rigs.waiting import DEADLINE_S, eventually

ROOT = Path(__file__).resolve().parents[2]
HANDRAIL = (sys.executable, "-m", "edge")
# For rigs that start many processes: where bytecode is switched off, each would compile it anew.
BYTECODE_CACHE = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(ROOT / "build/pycache")}


def environment(**more):
    return os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"} | more


def handrail(*args, timeout=120, **variables):
    return subprocess.run(
        [*HANDRAIL, *map(str, args)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
    )


def write_settings(folder, port, **sections):
    """A settings file with its state in `folder`. A list of tables becomes [[name]] sections."""
    sections["device"] = {"state_dir": folder / "state", **sections.get("device", {})}
    sections["mqtt"] = {"port": port, **sections.get("mqtt", {})}
    lines = []
    for name, tables in sections.items():
        for table in tables if isinstance(tables, list) else [tables]:
            lines.append(f"[[{name}]]" if isinstance(tables, list) else f"[{name}]")
            lines += [
                f"{key} = {json.dumps(value, default=str, ensure_ascii=False)}"
                for key, value in table.items()
            ]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "handrail.toml"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


class Running:
    """Its output goes to files in `folder`, and is printed at the end for a failing test."""

    def __init__(self, folder, *args, command=HANDRAIL, stdin=subprocess.DEVNULL, **variables):
        folder.mkdir(parents=True, exist_ok=True)
        number = len(list(folder.glob("stderr-*")))
        self._out, self._err = folder / f"stdout-{number}", folder / f"stderr-{number}"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [*command, *map(str, args)],
                stdin=stdin,
                stdout=out,
                stderr=err,
                cwd=folder,
                env=environment(**variables),
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
        print(self.log)

    @property
    def output(self):
        return self._out.read_text()

    @property
    def log(self):
        return self._err.read_text()

    def wait_for_log(self, text):
        eventually(lambda: text in self.log or self.process.poll() is not None, f"'{text}'")
        assert text in self.log

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(DEADLINE_S)
