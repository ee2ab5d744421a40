"""install.sh on a system that is running."""

import pytest

from tests.rigs.appliance.nspawn import Container
from tests.rigs.appliance.pi_root import sh

UNIT = "deploy/system/common/etc/systemd/system/handrail.service"
INSTALL = "/root/handrail/install.sh"


@pytest.mark.timeout(900)
def test_a_failed_upgrade_leaves_the_old_version_running_and_a_good_one_keeps_all(
    installation, card
):
    sh("cp", "-a", installation.source, card.root / "root/handrail")
    card.write("root/handrail/edge/__init__.py", '__version__ = "99.0"\n')
    unit = card.read(f"root/handrail/{UNIT}")
    with Container(card) as pi:
        old, settings = pi.run("handrail", "--version"), card.read("etc/handrail/handrail.toml")
        database = (card.root / "var/lib/handrail/handrail.db").stat().st_ino

        # This version starts, and is killed a moment later.
        card.write(f"root/handrail/{UNIT}", unit.replace("Restart=", "RuntimeMaxSec=2\nRestart="))
        card.write("root/new.toml", "[alarm]\ncountdown_s = 5\n")
        failed = pi.attempt(INSTALL, "--config", "/root/new.toml")
        assert failed.returncode == 1
        assert "did not keep running" in failed.stderr
        assert (pi.run("handrail", "--version"), pi.show("ActiveState")) == (old, "active")
        assert pi.show("RuntimeMaxUSec") == "infinity"
        assert card.read("etc/handrail/handrail.toml") == settings

        card.write(f"root/handrail/{UNIT}", unit)
        replaced = pi.show("InvocationID")
        pi.run(INSTALL)
        assert pi.run("handrail", "--version") == "handrail 99.0"
        assert pi.show("ActiveState") == "active"
        assert (started := pi.show("InvocationID")) != replaced
        assert card.read("etc/handrail/handrail.toml") == settings
        assert (card.root / "var/lib/handrail/handrail.db").stat().st_ino == database
        assert len(list(card.root.glob("opt/handrail/releases/*"))) == 1

        assert "Nothing needs changing" in pi.attempt(INSTALL).stderr
        assert pi.show("InvocationID") == started

        pi.run(INSTALL, "--uninstall")
        assert (pi.show("LoadState"), pi.show("ActiveState")) == ("not-found", "inactive")
