"""Tables of text as people save them."""

import gzip
import re

import numpy as np
import pytest

from edge.recordings.lines import MAX_LINE_BYTES
from edge.runtime.errors import InputError
from tests.rigs.recordings import HEADER, read, sway, table

TIMES = np.arange(300) / 100
ACCEL = sway(TIMES)
CLEAN = table(HEADER, TIMES, ACCEL)
LINES = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN)
ACCENTED = "Müller’s walk\n" + CLEAN


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.csv"


def with_line(number, text):
    return "\n".join([*LINES[: number - 1], text, *LINES[number:]]) + "\n"


SAME_CONTENT = {
    "as written": CLEAN,
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": ACCENTED.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-16 big-endian unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Western code page": ACCENTED.encode("cp1252"),
    "Japanese code page": ("歩行\n" + CLEAN).encode("shift_jis"),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 4000,
    "decimal commas": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "Excel's separator line": "sep=;\n" + SEMICOLONS,
    "aligned with spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": QUOTED,
    "quoted decimal commas": QUOTED.replace(".", ","),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "capitals": CLEAN.upper(),
    "title": "Walk; x, y and z\n2026,12,20\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "comments": with_line(9, "# sat down\n" + LINES[8]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": "\n,,,\n" + with_line(9, " \n,,,\n" + LINES[8]) + "\n\n",
    "repeated header": with_line(9, f"\ufeff{HEADER}\n{LINES[8]}"),
    "row of units": with_line(1, f"{HEADER}\ns,g,g,g"),
    "Unicode minus": CLEAN.replace("-", "\u2212"),
    "exponents": table(HEADER, TIMES, ACCEL, number="{:.6E}"),
    "other order": table("az,t,ay,ax", ACCEL[:, 2], TIMES, ACCEL[:, 1], ACCEL[:, 0]),
    "other columns": "".join(f'{n},{line},"a, ""b"""\n' for n, line in enumerate(LINES)),
}


@pytest.mark.parametrize("form", SAME_CONTENT)
def test_every_way_of_saving_gives_the_same_samples(path, form):
    result = read(path, SAME_CONTENT[form])
    assert (result.recording.rate_hz, result.warnings) == (100, [])
    np.testing.assert_array_equal(result.samples, ACCEL)


REFUSED = {
    "word": (with_line(9, "0.07,0.1,high,0"), "line 9: in column 3, 'high' is not a number"),
    "infinity": (with_line(9, "0.07,inf,1,0"), "line 9: in column 2, 'inf' is not a number"),
    "overflow": (with_line(9, "0.07,1e999,1,0"), "line 9: in column 2, '1e999' is too large"),
    "underscore": (with_line(9, "0.07,1_0,1,0"), "line 9: in column 2, '1_0' is not a number"),
    "short row": (with_line(9, "0.07,0.1,1"), "line 9: expected 4 columns but found 3"),
    "two rows as one": (with_line(9, LINES[7] + LINES[8]), "line 9: expected 4 columns"),
    "commas for both": (CLEAN.replace(".", ","), "line 2: .* found 8; .* semicolons"),
    "mixed marks": (SEMICOLONS + "3,00;0.1;1;0\n", "line 302: .* the file's decimal mark"),
    "another header": (with_line(9, "t,az,ay,ax"), "line 9: in column 1, 't' is not a number"),
    "doubled axis": (with_line(1, "t,ax,ay,az,AX"), "line 1: columns 2 and 5, 'ax' and 'AX'"),
    "doubled time": (with_line(1, "t,ax,ay,az,time"), "line 1: columns 1 and 5"),
    "absent axis": (with_line(1, "t,ax,ay,temp"), "line 1: .* no z axis"),
    "unknown names": (with_line(1, "a,b,c,d"), "line 1: 'a,b,c,d' names no acceleration"),
    "no header": (CLEAN.partition("\n")[2], "line 1: nothing says what the 4 columns hold"),
    "empty column": (re.sub(r"(?m),[-\d.]+$", ",", CLEAN), "line 2: accel z is empty"),
    "header alone": (HEADER + "\n", "there are no samples"),
    "one row": ("\n".join(LINES[:2]) + "\n", "line 2: one sample is too few"),
    "prose": ("Dear diary\n" * 500, "no header"),
    "empty": ("", "the file is empty"),
    "binary": (bytes(range(256)) * 9, "a binary file"),
    "zeros": (bytes(5000), "a binary file"),
    "zip": (b"PK\x03\x04" + bytes(50), "zip archive"),
    "gzip": (gzip.compress(CLEAN.encode()), "gzip"),
    "long line": (with_line(9, "1" * (MAX_LINE_BYTES + 1)), "line 9: the line is longer than"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_refusal_names_the_file_the_line_and_the_cause(path, fault):
    content, message = REFUSED[fault]
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}.*{message}"):
        read(path, content)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="Is a directory"):
        read(tmp_path)
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")


def test_a_line_at_the_limit_is_read(path):
    assert len(read(path, with_line(9, LINES[8].ljust(MAX_LINE_BYTES))).samples) == 300


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_line_numbers_hold_far_into_a_file(path, line_end, encoding):
    times = np.arange(20_000) / 100
    text = "title\n\n" + table(HEADER, times, sway(times)) + "\n200,x,1,0\n"
    with pytest.raises(InputError, match="line 20005: "):
        read(path, text.replace("\n", line_end).encode(encoding))


@pytest.mark.parametrize("number", ["{:.4f}", "{:.4E}"])
def test_a_last_line_cut_anywhere_is_left_out(path, number):
    text = table(HEADER, TIMES, ACCEL, number=number).rstrip()
    for end in range(text.rindex("\n") + 2, len(text)):
        result = read(path, text[:end])
        np.testing.assert_allclose(result.samples, ACCEL[:-1])
        assert "line 301: " in result.warnings[0]


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!"])
def test_a_row_that_lacks_a_value_is_a_lost_sample(path, cell):
    timeless = table("ax,ay,az", ACCEL).splitlines()
    timeless[8] = f"{cell},1,0"
    result = read(path, "\n".join(timeless), rate_hz=100)
    np.testing.assert_allclose(result.samples, ACCEL, atol=2e-4)
    assert result.warnings == [f"{path}, line 9: accel x is empty or NaN; the row is left out"]


def test_thousands_separators_are_read_once_the_decimal_mark_is_known(path):
    text = table("t\tax\tay\taz", TIMES, ACCEL * 1000, number="{:,.2f}", separator="\t")
    for form in (text, text.translate(str.maketrans(",.", ".,")), text.replace(",", "\u202f")):
        np.testing.assert_allclose(read(path, form).samples, ACCEL)


def test_a_mark_that_could_be_either_is_refused(path):
    text = table("ax;ay;az", ACCEL * 1000, number="{:,.0f}", separator=";")
    with pytest.raises(InputError, match=r"line 2: .*'1,000' may have a decimal mark or a thous"):
        read(path, text, rate_hz=100)
