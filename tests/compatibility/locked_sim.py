"""`handrail test` on a SIM that wants a PIN, through the real ModemManager."""

from tests.rigs.drivers.modem import ModemRig
from tests.rigs.home import NURSE
from tests.rigs.process import write_settings
from tests.rigs.waiting import eventually

RIGHT_PIN, WRONG_PIN = "47110815", "13572468"
RECORD = "refused-pin"


def try_pin(version, folder, pin):
    """Returns what the command printed, and the PINs that a fresh SIM was given."""
    settings = write_settings(
        folder, 1883, mqtt={"enabled": False}, modem={"pin": pin}, notify=[NURSE]
    )
    with ModemRig() as rig:
        rig.at.pin = RIGHT_PIN
        rig.plug_in()
        eventually(rig.modems, "the modem")
        done = version.run("test", "--config", settings, **rig.environment)
        return done.stdout, rig.at.pins_tried
