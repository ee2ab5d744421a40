"""Tries the detectors in new settings as the service will, since it does not start if they fail."""

import os
import pwd
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from edge.appliance import SETTINGS_FOLDER, USER
from edge.config import Settings
from edge.config.detection import MethodSettings
from edge.runtime.errors import InputError
from edge.wearable.sensing.detection import check_methods

# The service's unit hides these from it.
_HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


def check_detectors(settings: Settings, folder: Path) -> None:
    """Plug-ins are sought from `folder`. Raises InputError."""
    fall, steps = (_sought_from(folder, each) for each in (settings.fall, settings.steps))
    settings = replace(settings, fall=fall, steps=steps)
    if not any(method.is_plugin for method in settings.methods):
        check_methods(settings)
        return
    with ProcessPoolExecutor(1, get_context("fork"), _become_the_service, (folder,)) as process:
        process.submit(check_methods, settings).result()


def _sought_from(folder: Path, chosen: MethodSettings) -> MethodSettings:
    place = chosen.name.rpartition(":")[0]
    path = Path(os.path.normpath(folder / place))
    is_hidden = not path.is_relative_to(folder) and any(map(path.is_relative_to, _HIDDEN))
    if is_hidden or place.startswith("~"):
        raise InputError(
            f"the service could not read {place}: put it in {SETTINGS_FOLDER}, "
            "and give only its name"
        )
    return replace(chosen, folders=dict.fromkeys(chosen.folders, folder))


def _become_the_service(folder: Path) -> None:
    """Root could read what the service cannot, and should not run a plug-in's code."""
    user = next((each for each in pwd.getpwall() if each.pw_name == USER), None)
    if user and os.geteuid() == 0 and folder.stat().st_gid == user.pw_gid:
        os.initgroups(USER, user.pw_gid)
        os.setgid(user.pw_gid)
        os.setuid(user.pw_uid)
