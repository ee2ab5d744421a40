import subprocess
import sys

from tests.rigs.process import environment

CHATTER = """
import logging, sys
from edge.runtime.logs import start_logging
start_logging(["s3cret"])
for _ in range(300):
    logging.warning("s3cret " + "x" * 5000)
print("still running", flush=True)
sys.stdin.readline()
logging.warning("the end")
"""


def test_a_log_that_nobody_reads_holds_nothing_up_and_the_gap_is_owned_up_to():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = ["timeout", "30", sys.executable, "-c", CHATTER]
    with subprocess.Popen(command, env=environment(), bufsize=0, **pipes) as process:
        assert process.stdout.readline() == b"still running\n"
        assert process.stderr.read(1 << 20).startswith(b"WARNING [secret] xxx")
        _, rest = process.communicate(b"\n")
    assert rest.endswith(b"were lost, as nothing was reading the log\nWARNING the end\n")
