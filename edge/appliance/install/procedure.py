"""The order of an installation: all that is slow or may fail comes before the old version stops."""

import signal
from dataclasses import dataclass, field
from pathlib import Path

from edge.appliance.install import HOME, account, boot_files, packages, service, system_files, wifi
from edge.appliance.install import release as releases
from edge.appliance.install.changes import Changes, Link
from edge.appliance.install.programs import ask, say
from edge.runtime.errors import HandrailError

STOP_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)


@dataclass(frozen=True)
class Request:
    """The options of one run of the installer."""

    boot: Path
    running: bool
    role: str
    config: Path | None
    country: str | None
    wifi_profile: bytes | None = field(repr=False)


def install(changes: Changes, request: Request) -> None:
    def step(text: str) -> None:
        if not changes.dry_run:
            say(f"==> {text}")

    if not changes.dry_run:
        HOME.mkdir(parents=True, exist_ok=True)
    step("1/5 Debian packages")
    packages.install(changes, request.role)
    step("2/5 Handrail")
    release = releases.folder()
    releases.build(changes, release)
    step("3/5 Settings")
    are_new = account.check_settings(release, request.role, request.config)
    account.add_user(changes, request.role)
    upgrading = releases.CURRENT.exists()
    try:
        account.install_settings(
            changes, release, request.role, request.config if are_new else None
        )
        step(f"4/5 The system, as a {request.role}")
        needs_reboot = _set_up_system(changes, request)
        step("5/5 The service")
        changes.put(releases.CURRENT, Link(str(release.relative_to(HOME))))
        _start(changes, request)
    except BaseException:
        if not changes.dry_run:
            _take_back(changes, request.running, upgrading)
        raise
    releases.remove_all_but(changes, release)
    if request.running and not changes.dry_run:
        _apply_wifi(request)
        if needs_reboot:
            say("Restart the Pi to finish: sudo reboot")


def _set_up_system(changes: Changes, request: Request) -> bool:
    """Returns whether anything changed that is read only when the Pi starts."""
    config, cmdline = request.boot / "config.txt", request.boot / "cmdline.txt"
    changed = system_files.install(changes, request.role)
    edited = boot_files.with_block(config.read_bytes(), request.role)
    changed |= changes.rewrite(config, edited, config.name)
    if request.country:
        edited = boot_files.with_country(cmdline.read_bytes(), request.country)
        changed |= changes.rewrite(cmdline, edited, cmdline.name)
    if request.wifi_profile:
        changed |= wifi.install(changes, request.wifi_profile)
    if request.country or request.wifi_profile:
        changed |= wifi.switch_radio_on(changes)
    return changed


def _start(changes: Changes, request: Request) -> None:
    is_due = request.running and (changes.listed or not service.is_running())
    if is_due and changes.will("restart the service"):
        service.restart_on_probation()


def _apply_wifi(request: Request) -> None:
    """A running NetworkManager would write its old state back over the file."""
    if request.country or request.wifi_profile:
        ask("nmcli", "radio", "wifi", "on")
        ask("nmcli", "connection", "reload")


def _take_back(changes: Changes, running: bool, upgrading: bool) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    # Nothing is printed until it is done: the terminal may have gone with the connection.
    if running and not upgrading:
        service.stop()
    changes.take_back()
    if running:
        ask("systemctl", "daemon-reload")
    if running and upgrading and not service.restart():
        raise HandrailError("the version from before is back, but did not start either")
    say("The version from before is back." if upgrading else "The system's files are as before.")


def uninstall(changes: Changes, request: Request, *, purge: bool) -> None:
    is_live = request.running and not changes.dry_run
    if is_live:
        service.stop()
    system_files.remove(changes)
    config = request.boot / "config.txt"
    changes.rewrite(config, boot_files.without_block(config.read_bytes()), config.name)
    changes.remove_folder(HOME)
    if purge:
        account.purge(changes)
    if is_live:
        service.reload_units()
