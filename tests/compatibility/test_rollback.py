"""An upgrade can be rolled back, and made again, while an alarm is raised."""

import signal

from tests.rigs.home import NEVER_S, NURSE, TODAY
from tests.rigs.release import release
from tests.rigs.waiting import eventually


def test_a_raised_alarm_outlives_a_rollback_and_the_next_upgrade(home):
    family, warden = home.webhook("family", "failing"), home.webhook("warden", "failing")
    heard = home.subscribe()

    def start(version):
        notify, alarm = [family.settings, warden.settings, NURSE], {"escalate_after_s": NEVER_S}
        return home.start_wearable(version=version, notify=notify, alarm=alarm)

    wearable = start(TODAY)
    wearable.do("modem failing")
    wearable.tap("help")
    alarm_id = eventually(lambda: family.tried(type="alarm"))[0]["id"]
    wearable.stop(signal.SIGKILL)

    family.mode = "working"
    wearable = start(release())
    family.wait(type="alarm", id=alarm_id, cause="help")
    wearable.wait_for_text(NURSE, "pressed the Help button")
    assert wearable.stop() == 0

    warden.mode = "working"
    wearable = start(TODAY)
    warden.wait(type="alarm", id=alarm_id, cause="help")
    assert home.as_carer("ack", "belt-1").returncode == 0
    family.wait(type="acknowledged", id=alarm_id)
    assert wearable.stop() == 0
    assert {each["id"] for each in heard.on("alarm")} - {None} == {alarm_id}
    assert list((home.folder / "belt-1/state").rglob("*damaged*")) == []
