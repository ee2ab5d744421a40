"""Trixie's Python, packages and systemd. The root is for this computer's processor, for speed."""

import re

import pytest

from tests.rigs.appliance import raspi0
from tests.rigs.appliance.nspawn import BOOT_S, Container
from tests.rigs.appliance.pi_root import CMDLINE_TXT, CONFIG_TXT, Card, sh
from tests.rigs.waiting import eventually

pytestmark = pytest.mark.timeout(3600)

BASE = "systemd-sysv,dbus,python3,ca-certificates"
SIMULATE = """\
[Service]
ExecStart=
ExecStart=/usr/local/bin/handrail run --config /etc/handrail/handrail.toml --simulate --speed 3
"""


class WholeCard(Card):
    def with_usr(self, *command):
        return ["unshare", "--mount", *command]


def _bootstrap(folder):
    # In a namespace, so that an interruption leaves nothing mounted in the cache.
    command = ("unshare", "--mount", "mmdebstrap", "--mode=root", "--variant=apt")
    source = f"deb {raspi0.mirror()} trixie main"
    sh(*command, f"--include={BASE}", "trixie", folder / "root", source)


def test_a_bare_trixie_gets_its_packages_and_detects_a_fall(tmp_path):
    card = WholeCard(tmp_path / "card")
    sh("cp", "-a", raspi0.cached("trixie", BASE, _bootstrap) / "root", card.root)
    card.write("etc/rpi-issue", "A stand-in\n")
    card.write("boot/firmware/config.txt", CONFIG_TXT)
    card.write("boot/firmware/cmdline.txt", CMDLINE_TXT)
    assert card.install().returncode == 0
    assert "Nothing needs changing" in card.install().stderr

    card.write("etc/systemd/system/handrail.service.d/simulate.conf", SIMULATE)
    with Container(card) as pi:
        # This computer's journalctl may be too old for the container's files.
        log = ("journalctl", "--unit", "handrail")
        eventually(lambda: "fall detected" in pi.run(*log), "the fall", 300)
        assert "belt-" in card.read("boot/firmware/handrail-id.txt")
        report = pi.run("systemd-analyze", "security", "handrail")
        assert float(re.search(r"Overall exposure level.*: ([\d.]+)", report)[1]) <= 3.0
        pi.attempt("runuser", "-u", "handrail", "--", "systemctl", "--no-ask-password", "poweroff")
        pi.process.wait(BOOT_S)
