"""Reading a file that may be missing, and writing one only if it would change."""

from pathlib import Path

from drivers.files import write_atomically


def read_if_there(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None


def write_if_different(path: Path, content: bytes, mode: int = 0o644) -> None:
    if read_if_there(path) != content:
        write_atomically(path, content, mode)
