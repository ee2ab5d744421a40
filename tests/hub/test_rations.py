from types import SimpleNamespace

from edge.alarm.state import Alarm, Kind, Note
from edge.hub.dispatch import TEXT_RATION, About, Dispatch

from edge.alarm.machine import Channels
from edge.hub.roster import NEWCOMER, PROVEN
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from tests.rigs.device import SkippingClock


def test_invented_ids_cannot_use_up_the_ration_of_wearables_known_for_longer(tmp_path):
    loop, store, sent = Loop(SkippingClock()), Store(tmp_path / "state.db"), []

    def send(_channel, _lane, message, done, _is_wanted):
        sent.append(message.device)
        loop.post(done, None)

    courier = SimpleNamespace(channels=Channels(sms=["contact"]), send=send)
    dispatch = Dispatch(loop, store, courier, None)

    def raise_alarm(device, standing):
        about = About(device, device, trusted=False, rank=(standing, 0))
        dispatch.owe(device, about, Note(Kind.ALARM, Alarm(device, "fall", 0)), ["contact"])
        loop.run_ready()

    for number in range(2 * TEXT_RATION[0]):
        raise_alarm(f"invented-{number}", NEWCOMER)
    raise_alarm("real", PROVEN)
    store.close()
    assert sent[TEXT_RATION[0] :] == ["real"]
