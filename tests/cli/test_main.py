"""What every command does when its surroundings are wrong."""

import json
import subprocess

import pytest

from edge.cli.main import main
from tests.rigs.lab.labelled import write_set
from tests.rigs.process import HANDRAIL, environment
from tests.rigs.recordings import FALL_CSV


@pytest.fixture
def redirected(tmp_path):
    (tmp_path / "fall.csv").write_text(FALL_CSV)
    write_set(tmp_path / "own")

    def run(command, redirection):
        return subprocess.run(
            ["sh", "-c", f'exec "$@" {redirection}', "sh", *HANDRAIL, *command.split()],
            cwd=tmp_path,
            env=environment(PYTHONUNBUFFERED=""),
            capture_output=True,
            text=True,
        )

    return run


def test_results_that_meet_a_full_disk_fail_with_the_cause(redirected):
    done = redirected("replay fall.csv", ">/dev/full")
    assert (done.returncode, done.stderr) == (1, "handrail: No space left on device\n")


def test_a_closed_standard_output_is_no_failure(redirected):
    done = redirected("replay fall.csv", ">&-")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
@pytest.mark.parametrize(
    ("command", "status"), [("replay --json absent.csv fall.csv", 2), ("score own --json", 0)]
)
def test_a_broken_standard_error_spoils_no_result(redirected, redirection, command, status):
    done = redirected(command, redirection)
    assert done.returncode == status
    assert json.JSONDecoder().raw_decode(done.stdout)[0]


@pytest.mark.parametrize("arguments", [["a.csv", "\x1b[2J.csv"], ["a.csv", "--f=\x1b[2J"]])
def test_a_refused_argument_cannot_drive_the_terminal(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["plot", *arguments])
    assert r"\x1b[2J" in capsys.readouterr().err
