import contextlib
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config import Settings, load_settings
from edge.config.fields import keys_of, secrets_of
from edge.runtime.errors import InputError
from tests.rigs.process import ROOT

FULL = """\
# Réglages
[device]
id = "belt-7"
name = "Zoë"
state_dir = "state"
timezone = "Europe/Madrid"
[fall]
sensitivity = "high"
[mqtt]
host = "hub.local"
username = "belt-7"
password = "broker-secret"
[alarm]
countdown_s = 12.5
[modem]
pin = "4321"
[[notify]]
kind = "webhook"
url = "http://127.0.0.1:8080/hook-secret"
[[notify]]
kind = "webhook"
url = "https://127.0.0.1/other"
[[notify]]
kind = "sms"
phone = "+1 (555) 555-0100"
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "handrail.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path)

    return load


def test_an_empty_file_gives_the_defaults(load):
    settings = load("")
    assert settings == Settings()
    assert settings.mqtt.address == ("127.0.0.1", 1883)
    assert (settings.device.id, settings.alarm.countdown_s) == ("belt-1", 20)


def test_values_are_read(load, tmp_path):
    settings = load(FULL)
    assert (settings.device.who, settings.device.state_dir) == ("Zoë", tmp_path / "state")
    assert settings.fall.method().settings == {"sensitivity": "high"}
    assert [each.name for each in settings.notify] == ["webhook", "webhook-2", "sms"]
    assert settings.contacts[0].address == "+15555550100"
    assert settings.uses_modem


@pytest.mark.parametrize(
    ("written", "dialled"),
    [
        ("+44 (0)7700 900123", "+447700900123"),
        ("+49(0) 171.3920000", "+491713920000"),
        ("+39 06 5555 0100", "+390655550100"),
        ("+39 (06) 5555 0100", "+390655550100"),
    ],
)
def test_a_zero_that_is_only_for_calls_within_the_country_is_not_dialled(load, written, dialled):
    assert load(f"[[notify]]\nkind = 'sms'\nphone = '{written}'").contacts[0].address == dialled


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_editors_file_reads_the_same(load, encoding, line_end):
    assert load(FULL.replace("\n", line_end).encode(encoding)) == load(FULL)


def test_a_legacy_code_page_is_harmless_in_a_comment_and_refused_in_a_value(load):
    assert load('[device]\nid = "a" # été'.encode("cp1252")).device.id == "a"
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        load('[device]\nname = "#Zoë"'.encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[mqtt]\nhots = 'a'", "unknown setting 'mqtt.hots'; the nearest valid one is 'host'"),
        ("[mqt]", "unknown setting 'mqt'; the nearest valid one is 'mqtt'"),
        ("countdown_s = 5", "the nearest valid one is 'alarm.countdown_s'"),
        ("[device]\ncountdown_s = 5", "the nearest valid one is 'alarm.countdown_s'"),
        ("[fall]\nsensitivty = 'low'", "the nearest valid one is 'sensitivity'"),
        ("[fall]\nsensitivity = 'max'", "must be one of low, normal, high"),
        ("[fall]\nmethod = 'magic'", "'fall.method'"),
        ("[mqtt]\nport = 70000", "'mqtt.port' must be from 1 to 65535, not 70000"),
        ("[mqtt]\nport = '1883'", "'mqtt.port' must be a whole number"),
        ("[mqtt]\nport = true", "'mqtt.port' must be a whole number"),
        ("[mqtt]\nhost = 'mqtt://hub:1883'", "no scheme or port"),
        ("[mqtt]\nca_file = 'absent.pem'", "not a file that can be read"),
        ("[alarm]\ncountdown_s = nan", "'alarm.countdown_s' must be from 0 to 600"),
        ("[alarm]\ncountdown_s = 2,5", "decimal point"),
        ("[device]\nid = 'a/#'", "'device.id' must be up to 64 letters"),
        ("[device]\nid = belt", "text needs quotes"),
        ("[device]\nid = “belt”", "curly quotes"),
        ('[device]\nname = "a\\nb"', "must be one line"),
        ("[device]\ntimezone = 'Mars/Olympus'", "'device.timezone'"),
        ("[sensor]\nchip = 'adxl355'\nrate_hz = 100", "'sensor' asks for what the chip cannot do"),
        ("[panel]\nred = 5", "'panel.red' is on GPIO 5, and so is 'help'"),
        ("[panel]\nred = 2", "that the buses leave free"),
        ("[stream]\nenabled = true", "'stream.enabled' needs sensor.chip"),
        ("[notify]\nkind = 'sms'", "[[notify]]"),
        ("[[notify]]\nkind = 'fax'", "'notify[1].kind' must be one of"),
        ("[[notify]]\nkind = 'ntfy'", "'notify[1].topic' is missing"),
        ("[[notify]]\nkind = 'webhook'\nurl = 'ftp://a'", "'notify[1].url' must be a web address"),
        ("[[notify]]\nkind = 'sms'\nphone = '0555'", "country code"),
        ("[device]\nid =\u00a0'a'", "unusual space"),
        ("```toml\n[device]\n```", "backticks"),
        ("mqtt = 1", "'mqtt' must be a section"),
        ("{\\rtf1\\ansi", "rich text"),
        pytest.param("a = " + "[" * 2000, "nested too deeply", id="deep"),
        pytest.param("#" * 5000, "line 1 is longer than 4096", id="long"),
        pytest.param("#\n" * 40000, "64 KiB", id="large"),
    ],
)
def test_a_bad_setting_is_refused_by_name(load, text, complaint):
    with pytest.raises(InputError, match=f"handrail.toml: .*{re.escape(complaint)}"):
        load(text)


@pytest.mark.parametrize("path", ["/dev/zero", "/", "/absent"])
def test_what_is_not_a_settings_file_is_refused_quickly(path):
    with pytest.raises(InputError, match=f"^{path}: "):
        load_settings(Path(path))


@pytest.mark.parametrize(
    "text",
    [
        "[modem]\npin = 'hunter2'",
        "[mqtt]\npassword = hunter2",
        "[mqtt]\npassword = 'hunter2'",
        "[mqtt]\nhost = 'mqtt://me:hunter2@hub'",
        "[mqtt]\nhost = {password = 'hunter2'}",
        "[[notify]]\nkind = 'webhook'\nurl = 'hunter2'",
    ],
)
def test_a_refusal_never_quotes_a_secret(load, text):
    with pytest.raises(InputError) as refusal:
        load(text)
    assert "hunter2" not in str(refusal.value)


def test_secrets_are_known_and_kept_out_of_the_repr(load):
    settings = load(FULL)
    assert {"broker-secret", "4321", "http://127.0.0.1:8080/hook-secret"} <= {*secrets_of(settings)}
    assert "secret" not in repr(settings).replace("test_secrets", "")


@given(st.lists(st.tuples(st.integers(0, len(FULL)), st.integers(0, 8), st.binary(max_size=4))))
def test_a_mangled_file_is_read_or_refused(tmp_path_factory, edits):
    raw = bytearray(FULL.encode())
    for start, length, replacement in edits:
        raw[start : start + length] = replacement
    path = tmp_path_factory.getbasetemp() / "mangled.toml"
    path.write_bytes(raw)
    with contextlib.suppress(InputError):
        assert isinstance(load_settings(path), Settings)


def test_no_key_takes_a_value_of_the_wrong_kind_badly(load):
    values = ["1", "-1", "1e999", "0x" + "f" * 4000, "''", "'~nobody/x'", "[[]]", "{}", "12:00:00"]
    refused = 0
    for key in keys_of(Settings):
        for value in values:
            try:
                load(f"{key} = {value}")
            except InputError as refusal:
                assert key.split(".")[0] in str(refusal)  # noqa: PT017
                refused += 1
    assert refused > 500


def test_settings_that_name_no_detector_are_read_without_the_c_core(tmp_path):
    path = tmp_path / "hub.toml"
    path.write_text("[mqtt]\nport = 8883\n[sensor]\nchip = 'adxl355'")
    program = (
        "import pathlib, sys; sys.modules['edge.detect._core'] = None;"
        "from edge.config import load_settings;"
        "print(load_settings(pathlib.Path(sys.argv[1])).mqtt.port)"
    )
    assert subprocess.check_output([sys.executable, "-c", program, path], cwd=ROOT) == b"8883\n"
