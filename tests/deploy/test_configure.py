"""`handrail configure`, and the settings file that is dropped on the boot partition."""

import dataclasses
import os
import re
import tomllib
from pathlib import Path

import pytest
import trustme

from edge.appliance.withheld import Withheld
from edge.cli.main import main
from edge.config import Settings, load_settings
from edge.config.notify import class_of, kinds
from tests.rigs.process import ROOT

GOOD = '[device]\nname = "Zoë"\n[mqtt]\nusername = "zoe"\npassword = "open sesame" # mine\n'
NOTE = "handrail-REFUSED.txt"


class Device:
    def __init__(self, folder):
        self.boot, self.folder = folder / "boot", folder / "etc"
        self.boot.mkdir(parents=True)
        self.folder.mkdir()
        self.file = self.folder / "handrail.toml"

    def configure(self, *arguments):
        options = ["--into", str(self.folder), "--role", "wearable"]
        return main(["configure", *options, *map(str, arguments)])

    def start(self, dropped=None, name="handrail.toml", encoding="utf-8"):
        if dropped is not None:
            (self.boot / name).write_bytes(dropped.encode(encoding))
        return self.configure("--boot", self.boot)

    @property
    def settings(self):
        return load_settings(self.file)

    @property
    def on_boot(self):
        return {path.name for path in self.boot.iterdir()} - {"handrail-id.txt"}

    def read(self, name):
        return (self.boot / name).read_text(encoding="utf-8")


@pytest.fixture
def device(tmp_path):
    return Device(tmp_path)


@pytest.mark.parametrize(
    ("name", "encoding", "newline"),
    [
        ("handrail.toml", "utf-8", "\n"),
        ("handrail.toml.txt", "utf-8-sig", "\r\n"),
        ("HANDRAIL.TOML", "utf-16", "\r\n"),
        ("Handrail.txt", "utf-16-be", "\r"),
    ],
)
def test_a_file_from_any_editor_is_moved_in(device, name, encoding, newline):
    (device.boot / f"._{name}").write_bytes(b"\0\5\26\7")
    assert device.start(GOOD.replace("\n", newline), name, encoding) == 0
    assert (device.settings.device.name, device.settings.mqtt.password) == ("Zoë", "open sesame")
    assert "# mine" in device.file.read_text()
    assert device.file.stat().st_mode & 0o777 == 0o640
    assert device.on_boot == set()


def test_the_file_is_overwritten_before_it_is_removed(device, tmp_path):
    (device.boot / "handrail.toml").write_text(GOOD)
    os.link(device.boot / "handrail.toml", tmp_path / "same-blocks")
    device.start()
    assert (tmp_path / "same-blocks").read_bytes() == bytes(len(GOOD.encode()))


def test_a_wipe_cut_off_by_the_battery_is_finished_and_not_read(device):
    device.start(GOOD)
    assert device.start("\0\0\0\0 sesame", "handrail.wiping") == 0
    assert (device.on_boot, device.settings.device.name) == (set(), "Zoë")


def test_the_id_is_made_at_the_first_start_and_then_kept(device, tmp_path):
    (tmp_path / "new.toml").write_text(GOOD)
    device.configure(tmp_path / "new.toml")
    assert device.file.read_text() == GOOD
    device.start()
    own = device.settings.device.id
    assert re.fullmatch("belt-[0-9a-f]{6}", own)
    device.start("[alarm]\ncountdown_s = 5\n")
    assert device.settings.device.id == own
    device.configure(tmp_path / "new.toml")
    assert device.settings.device.id == own
    device.file.write_text("# emptied by hand\n")
    device.start()
    assert device.settings.device.id == own


def test_an_id_that_was_named_replaces_it_and_is_kept_in_turn(device):
    device.start()
    device.start('[device]\nid = "ana"\n')
    device.start(GOOD)
    assert device.settings.device.id == "ana"
    assert device.read("handrail-id.txt") == "This device's id is ana\n"


@pytest.mark.parametrize(
    "text",
    [
        "[ 'device' ] # mine\nname = 'A'",
        "device.name = 'A'\n[mqtt]",
        "device = { name = 'A' }",
        "device = {}",
        "# [device]\n[[notify]]\nkind = 'sms'\nphone = '+15555550100'",
    ],
)
def test_the_id_is_added_however_the_section_is_written(device, text):
    assert device.start(text) == 0
    table = tomllib.loads(device.file.read_text())
    assert table["device"].pop("id").startswith("belt-")
    assert table == {"device": {}} | tomllib.loads(text)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("[alarm]\ncountdwon_s = 5", "the nearest valid one is 'countdown_s'"),
        ("[device]\nname = “Zoë”", "curly quotes"),
        ("{\\rtf1\\ansi [device]}", "rich text"),
        ("# nothing yet", "holds no settings"),
        ("[device]\nstate_dir = '/home/pi'", "where the service may write"),
        ("[mqtt]\nca_file = 'ca.crt'", "ca.crt, which is not beside it"),
        ("[mqtt]\nca_file = '/home/pi/ca.crt'", "put it beside the settings"),
        ("[mqtt]\nca_file = '../boot/config.txt'", "put it beside the settings"),
        ("[mqtt]\nca_file = 'config.txt'", "not a certificate"),
        ("[mqtt]\nca_file = 'cut.pem'", "cut.pem holds no valid certificate"),
        # The loader takes these, and the service would then refuse to start.
        ("[steps]\nmethod = 'waves'", "cannot run live"),
        ("[fall]\nmethod = 'posture'", "needs a thigh sensor"),
        ("[sensor]\ngyro = false\n[fall]\nmethod = 'three-trigger'", "needs a gyroscope"),
        ("[fall]\nmethod = 'mine.py:Mine'", "etc/mine.py: No such file"),
        ("[fall]\nmethod = 'mine:Mine'", "cannot be imported"),
        ("[fall]\nmethod = '/home/pi/mine.py:Mine'", "could not read /home/pi/mine.py"),
        ("[fall]\nmethod = '~/mine.py:Mine'", "could not read ~/mine.py"),
    ],
)
def test_a_bad_file_leaves_the_last_good_settings_and_a_note(device, text, why):
    device.start(GOOD)
    good = device.file.read_bytes()
    (device.boot / "config.txt").write_text("dtparam=spi=on\n")
    (device.boot / "cut.pem").write_text("-----BEGIN CERTIFICATE-----\nMIIB")
    assert device.start(text) == 2
    assert device.file.read_bytes() == good
    assert why in device.read(NOTE)
    assert device.on_boot == {NOTE, "handrail.toml", "config.txt", "cut.pem"}
    assert device.read("handrail.toml") == text


def test_a_plug_in_is_tried_where_the_service_will_look_for_it(device):
    plugin = Path(ROOT, "docs/examples/my_detector.py").read_text()
    (device.boot / "mine.py").write_text(plugin)
    assert device.start("[fall]\nmethod = 'mine.py:MyFall'") == 2
    assert device.configure("--into", "/absent", "--check", device.boot / "handrail.toml") == 0
    (device.folder / "mine.py").write_text(f"{plugin}\nimport not_installed\n")
    assert device.start() == 2
    assert "No module named 'not_installed'" in device.read(NOTE)
    (device.folder / "mine.py").write_text(plugin)
    assert device.start() == 0


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("[mqtt]\nenabled = false", "needs a broker"),
        (Path(ROOT, "deploy/handrail.example.toml").read_text(), "remove [mqtt]"),
    ],
    ids=["switched off", "empty"],
)
def test_a_hub_refuses_settings_that_would_cut_it_off_from_its_broker(device, text, why):
    (device.boot / "handrail.toml").write_text(text)
    assert device.configure("--role", "hub", "--boot", device.boot) == 2
    assert why in device.read(NOTE)
    assert not (device.folder / "hub.toml").exists()


def test_a_bad_first_file_still_leaves_a_device_that_starts(device):
    assert device.start("[") == 2
    assert device.settings.device.id.startswith("belt-")


@pytest.mark.parametrize("name", ["handrail (1).toml", "handrail.example.toml.txt", "hub.toml"])
def test_a_file_with_nearly_the_right_name_gets_a_note(device, name):
    assert device.start(GOOD, name) == 2
    assert f"{name}: only a file named handrail.toml is read" in device.read(NOTE)
    assert (device.read(name), device.settings.device.name) == (GOOD, None)


def test_two_files_are_not_chosen_between(device):
    (device.boot / "handrail.toml.txt").write_text(GOOD)
    assert device.start(GOOD) == 2
    assert "handrail.toml and handrail.toml.txt: there is more than one" in device.read(NOTE)


def test_a_bad_file_gives_up_its_secrets_and_can_be_corrected_without_them(device, capsys):
    assert device.start(GOOD.replace("password", "pasword"), encoding="utf-16") == 2
    stripped = device.read("handrail.toml")
    assert "sesame" not in stripped + device.read(NOTE) + "".join(capsys.readouterr())
    assert (device.start(), device.read("handrail.toml")) == (2, stripped)

    assert device.start(stripped.replace("pasword", "password")) == 0
    assert device.settings.mqtt.password == "open sesame"
    assert device.on_boot == set()
    assert {path.name for path in device.folder.iterdir()} == {"device-id", "handrail.toml"}


def test_a_file_in_an_old_code_page_gives_up_its_secrets_and_none_is_guessed(device):
    assert device.start(GOOD.replace("open", "ouvré"), encoding="cp1252") == 2
    stripped = (device.boot / "handrail.toml").read_text(encoding="cp1252")
    assert ("Zoë" in stripped, "sesame" in stripped) == (True, False)
    assert device.start(stripped) == 2
    assert "line 5 is not UTF-8" in device.read(NOTE)


def test_a_stand_in_is_never_taken_for_the_secret(device, tmp_path):
    device.start(GOOD + "mistake")
    corrected = device.read("handrail.toml").removesuffix("mistake")
    other = Device(tmp_path / "other")
    assert other.start(corrected) == 2
    assert "line 5 stands for a secret that this device does not have" in other.read(NOTE)
    (tmp_path / "copy.toml").write_text(corrected)
    assert other.configure(tmp_path / "copy.toml") == 2


def test_every_secret_setting_is_withheld(tmp_path):
    sections = [field.default for field in dataclasses.fields(Settings)]
    sections = [*filter(dataclasses.is_dataclass, sections), *map(class_of, kinds())]
    fields = [field for section in sections for field in dataclasses.fields(section)]
    keys = {field.name for field in fields if not field.repr}
    assert {"password", "pin", "apikey", "deadman_url"} < keys
    lines = [
        form.format(key) for key in keys for form in ("{}=sesame", "# a = {{ {} = 'sesame' }}")
    ]
    assert "sesame" not in Withheld(tmp_path).take_from("\n".join(lines))


def test_certificates_beside_the_file_move_with_it_and_need_not_come_again(device):
    authority = trustme.CA()
    client = authority.issue_cert("zoe")
    (device.boot / "keys").mkdir()
    (device.boot / "ca.crt").write_bytes(authority.cert_pem.bytes().decode().encode("utf-16"))
    client.cert_chain_pems[0].write_to_path(device.boot / "keys/zoe.crt")
    client.private_key_pem.write_to_path(device.boot / "keys/zoe.key")
    text = "[mqtt]\nca_file='ca.crt'\ncert_file='keys/zoe.crt'\nkey_file='keys/zoe.key'\n"
    usual = os.umask(0o077)
    try:
        assert device.start(text) == 0
    finally:
        os.umask(usual)
    assert (device.folder / "keys").stat().st_mode & 0o050 == 0o050
    assert device.settings.mqtt.ca_file.read_bytes() == authority.cert_pem.bytes()
    assert device.settings.mqtt.key_file.stat().st_mode & 0o777 == 0o640
    assert [path.name for path in device.boot.rglob("*.*")] == ["handrail-id.txt"]
    assert device.start(text + "port = 8884") == 0

    authority.issue_cert("other").private_key_pem.write_to_path(device.boot / "keys/zoe.key")
    assert device.start(text) == 2
    assert device.settings.mqtt.key_file.read_bytes() == client.private_key_pem.bytes()


def test_checking_changes_nothing_and_a_named_file_stays(device, tmp_path):
    (tmp_path / "new.toml").write_text(GOOD)
    assert device.configure("--check", tmp_path / "new.toml") == 0
    assert not list(device.folder.iterdir())
    assert device.configure(tmp_path / "new.toml") == 0
    assert (tmp_path / "new.toml").read_text() == device.file.read_text() == GOOD


def test_the_example_is_good_as_it_stands_and_with_every_line_in_use(device):
    example = Path(ROOT, "deploy/handrail.example.toml").read_text()
    assert device.start(example) == 0
    trustme.CA().cert_pem.write_to_path(device.boot / "hub-ca.crt")
    assert device.start(re.sub(r"(?m)^# (\w+ = |\[\[)", r"\1", example)) == 0
    assert [each.kind for each in device.settings.notify] == ["ntfy", "sms"]
