"""The installer's edits to files that belong to others."""

import pytest

from edge.appliance.install import boot_files, packages, wifi
from edge.runtime.errors import InputError
from tests.rigs.process import ROOT


@pytest.mark.parametrize("config", [b"", b"[cm4]\na=1\n", b"# caf\xe9\r\na=1\r\n"])
def test_the_block_in_config_txt_goes_as_it_came(config):
    edited = boot_files.with_block(config, "wearable")
    assert boot_files.with_block(edited, "wearable") == edited
    assert boot_files.without_block(edited) == config
    assert edited.count(b"\r") in (0, edited.count(b"\n"))


def test_sound_is_switched_off_on_the_board_and_not_in_the_overlay_above():
    lines = boot_files.with_block(b"dtoverlay=vc4-kms-v3d\n", "wearable").splitlines()
    assert lines.index(b"dtoverlay=") < lines.index(b"dtparam=audio=off")
    # As the first such line of the file, it would keep a HAT's overlay from loading.
    assert lines.index(b"dtparam=watchdog=on") < lines.index(b"dtoverlay=")


def test_a_last_line_with_no_end_is_not_joined_to_the_block():
    assert boot_files.with_block(b"a=1", "hub").splitlines()[0] == b"a=1"


def test_lines_added_after_the_block_stay_last_and_for_every_board():
    edited = boot_files.with_block(b"[cm4]\n", "wearable") + b"dtparam=audio=on\n"
    assert boot_files.with_block(edited, "hub").endswith(b"\ndtparam=audio=on\n")
    assert boot_files.without_block(edited) == b"[cm4]\n[all]\ndtparam=audio=on\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("a b", "a b {}GB"),
        ("a {}US resize\r\n", "a {}GB resize\r\n"),
        ("a systemd.run=x {}US\n", "a {}GB systemd.run=x {}GB\n"),
    ],
)
def test_the_country_is_set_on_the_one_line_of_cmdline_txt(before, after):
    before, after = (
        text.replace("{}", "cfg80211.ieee80211_regdom=").encode() for text in (before, after)
    )
    assert boot_files.with_country(before, "GB") == boot_files.with_country(after, "GB") == after


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_may_come_from_any_editor(encoding):
    assert wifi.decoded_password(" contraseña \r\n".encode(encoding)) == " contraseña "


@pytest.mark.parametrize("raw", [b"two lines\nof text", b"contrase\xf1a", b"z" * 64])
def test_a_bad_password_is_refused_without_being_shown(raw):
    with pytest.raises(InputError, match="Wi-Fi password") as refusal:
        wifi.decoded_password(raw)
    assert raw[:5].decode() not in str(refusal.value)


def test_an_open_network_has_no_key_and_a_name_cannot_add_one():
    assert b"security" not in wifi.profile("x\n[wifi-security]", "")


def test_lgpio_is_required_only_where_raspberry_pi_supplies_it(tmp_path):
    (tmp_path / "sources.list.d").mkdir()
    (tmp_path / "sources.list").write_text("deb http://mirror.example/debian trixie main\n")
    assert "python3-lgpio" not in packages.wanted("wearable", tmp_path)
    (tmp_path / "sources.list.d/raspi.sources").write_text("URIs: http://archive.raspberrypi.com/")
    assert {"python3-lgpio", "python3-numpy"} < set(packages.wanted("wearable", tmp_path))


def test_the_tests_install_every_package_that_their_stand_in_for_a_card_must_have(tmp_path):
    listed = (ROOT / "tools/system-packages.sh").read_text().split()
    assert {*packages.wanted("wearable", tmp_path), *packages.wanted("hub", tmp_path)} < {*listed}
