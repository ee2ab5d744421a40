import os

import pytest

from tests.rigs.appliance.pi_root import Card, copy_source, taking_turns

SETTINGS = """\
[device]
name = "Zoë"
[mqtt]
username = "zoe"
password = "first-secret"
"""


class Installation:
    """One real run of install.sh, which every test shares because it compiles."""

    wifi, wifi_password = 'Zoë\'s "net"; $HOME', " pa\\ss 'wörd' #1"

    def __init__(self, folder):
        self.source, self.before = folder / "source", Card(folder / "before")
        self.card, self.output = Card(folder / "after"), folder / "output"
        self.settings = folder / "my settings.toml"
        self.options = ("--config", self.settings, "--wifi", self.wifi, "--country", "es")
        self.options += ("--wifi-password-file", "-")

    def make(self):
        self.settings.write_text(SETTINGS, encoding="utf-16")
        copy_source(self.source)
        Card.fresh(self.before.root).copy(self.card.root)
        result = self.repeat_on(self.card)
        assert result.returncode == 0
        self.output.write_text(result.stdout + result.stderr)

    def repeat_on(self, card, *more):
        return card.install(*self.options, *more, source=self.source, password=self.wifi_password)


@pytest.fixture(scope="session")
def as_root():
    if os.geteuid():
        pytest.skip("mounts and containers need root")


@pytest.fixture(scope="session")
def installation(as_root, tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "installation"
    shared = Installation(folder)
    with taking_turns(folder / "lock"):
        if not shared.settings.exists():
            shared.make()
    assert shared.output.exists(), "the installation failed in an earlier test"
    return shared


@pytest.fixture
def card(installation, tmp_path):
    """Installed, and never started."""
    return installation.card.copy(tmp_path / "card")


@pytest.fixture
def blank_card(installation, tmp_path):
    return installation.before.copy(tmp_path / "blank")
