import re
import subprocess

from tests.rigs.process import HANDRAIL, environment, handrail

STORY = [
    "SIMULATION",
    r"subscriber +online",
    r"subscriber +\d\d steps today",
    "subscriber +FALL",
    "Wi-Fi goes down",
    r"LEDs [^\n]*sen(ding|t) ",
    r"SMS +to \+15555550100: ALARM",
    "texts back",
    r"SMS +to \+15555550101: Answered: first contact",
    "subscriber +alarm acknowledged",
    "The end",
]


def test_the_demo_tells_the_whole_story_and_ends_by_itself():
    result = handrail("demo")
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(".*".join(STORY), result.stdout, re.DOTALL), result.stdout
    assert re.search(r"LEDs [^\n]*sent .*texts back", result.stdout, re.DOTALL)
    assert "Mosquitto" in result.stdout
    assert "FAULT" not in result.stdout.partition("Wi-Fi goes down")[0]


def test_the_demo_ends_quietly_when_its_reader_leaves():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*HANDRAIL, "demo"], env=environment(), **pipes) as demo:
        demo.stdout.readline()
        demo.stdout.close()
        assert (demo.stderr.read(), demo.wait()) == (b"", 0)
