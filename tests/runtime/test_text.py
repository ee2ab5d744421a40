import pytest

from edge.runtime.text import width_of


@pytest.mark.parametrize(
    ("text", "cells"),
    [("", 0), ("Ann", 3), ("Zoe\u0308", 3), ("祖母", 4), ("か\u3099", 2), ("ยิ้ม", 2)],
)
def test_wide_letters_take_two_cells_and_marks_none(text, cells):
    assert width_of(text) == cells
