"""Every command, flag, setting, topic and key of the release is still there."""

import contextlib
import shutil

from tests.compatibility import interface
from tests.compatibility.stored import FIXTURES
from tests.rigs.home import TODAY
from tests.rigs.waiting import eventually


def missing(listing, names):
    return sorted(set((FIXTURES / f"{listing}.txt").read_text().splitlines()) - names)


def test_commands_flags_and_their_choices():
    assert missing("commands", interface.commands_and_flags(TODAY)) == []


def test_settings(tmp_path):
    settings = shutil.copy(FIXTURES / "settings.toml", tmp_path)
    (tmp_path / "any.pem").touch()
    done = TODAY.run("replay", "--config", settings, FIXTURES / "recordings/fall.csv")
    assert done.returncode == 0, done.stderr


def test_what_the_broker_lets_each_account_do(tmp_path):
    assert missing("broker-rules", interface.broker_rules(TODAY, tmp_path)) == []


def test_topics_and_the_keys_and_types_in_messages_and_webhooks(home):
    traffic = interface.Traffic(home, TODAY)
    # On a timeout, the assertion below says which.
    with contextlib.suppress(AssertionError):
        eventually(lambda: not missing("messages", traffic.names()), timeout=15)
    assert missing("messages", traffic.names()) == []
