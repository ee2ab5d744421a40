"""Writes the files that `edge.detect.methods.shipped_model` reads."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from drivers.files import write_atomically

LINE_WIDTH = 100


def write_model(path: Path, header_comment_lines: Iterable[str], numbers: Iterable[float]) -> None:
    """Replace the file, giving each number the fewest digits that restore its 32-bit value."""
    values = np.array(list(numbers), dtype=np.float32)
    if not np.isfinite(values).all():
        raise ValueError("a model may hold only finite numbers")
    words = " ".join(np.format_float_positional(value, trim="-") for value in values)
    lines = [f"# {line}".rstrip() for line in header_comment_lines]
    lines += textwrap.wrap(words, LINE_WIDTH, break_on_hyphens=False, break_long_words=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, "\n".join(lines) + "\n")
