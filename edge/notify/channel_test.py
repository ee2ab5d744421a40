"""Sends a test message through every channel, and gathers how each did."""

from collections.abc import Callable

from edge.notify.dispatcher import Dispatcher, SendResult
from edge.notify.message import DeviceRef, Notification, new_id
from edge.protocol.terms import ChannelResult, HubTest, Kind
from edge.runtime.loop import Loop, Timer

PATIENCE_S = 90
# A hub says at once that it has begun.
HUB_PATIENCE_S = 8
BROKER, HUB, NOTIFIERS = "mqtt", "the hub", "notifiers"
NO_HUB = ChannelResult(False, "it did not answer; is it running, and on the broker?")
NOBODY = ChannelResult(False, "none confirmed the test, so nobody is known to have got it")

Results = dict[str, ChannelResult]


def new_test(device: DeviceRef, wall: float, test_id: str | None = None) -> Notification:
    text = "Someone is checking that alarms would reach you. Nothing needs doing."
    test_id = test_id or new_id()
    subject = f"test/{test_id}"
    return Notification(Kind.TEST, device, subject, test_id, "test", wall, text, outlives_run=False)


def result_of(problem: str | None) -> ChannelResult:
    return ChannelResult(problem is None, problem)


def results_of_hub(test: HubTest) -> Results:
    return {HUB: result_of(None)} | {f"hub: {name}": r for name, r in test.channels.items()}


def is_complete(results: Results) -> bool:
    return all(each.ok is not None for each in results.values())


def timed_out(results: Results) -> Results:
    late = result_of("no answer in time")
    return {name: late if result.ok is None else result for name, result in results.items()}


def with_verdict(results: Results) -> Results:
    """Neither a broker nor a hub is a person, so a test that tried nothing else has failed."""
    return results if results.keys() - {BROKER, HUB} else results | {NOTIFIERS: NOBODY}


class ChannelTest:
    """One test. `done` is called once, when every result is in or PATIENCE_S has passed."""

    def __init__(
        self,
        loop: Loop,
        dispatcher: Dispatcher,
        notification: Notification,
        done: Callable[[Results], object],
    ) -> None:
        self.id = notification.id
        self.results: Results = dict.fromkeys(dispatcher.channels, ChannelResult())
        for name, channel in dispatcher.channels.items():
            if dispatcher.has_lte and not channel.needs_modem:
                self.results[f"{name} over LTE"] = ChannelResult()
        self._dispatcher = dispatcher
        self._notification = notification
        self._done = done
        self._deadline = Timer(loop, self._finish)
        self._deadline.after(PATIENCE_S)
        self._checking = Timer(loop, self._finish_if_complete)
        self._checking.after(0)
        dispatcher.on_result.append(self._sent)
        dispatcher.enqueue(notification, dispatcher.channels)

    def update(self, results: Results) -> None:
        """Add results from elsewhere. One whose `ok` is None is waited for."""
        self.results |= results
        self._checking.after(0)

    def _sent(self, sent: SendResult) -> None:
        if sent.notification is self._notification:
            self.update({sent.channel + " over LTE" * sent.over_lte: result_of(sent.problem)})

    def _finish_if_complete(self) -> None:
        if self._deadline.due is not None and is_complete(self.results):
            self._deadline.cancel()
            self._finish()

    def _finish(self) -> None:
        self._dispatcher.on_result.remove(self._sent)
        self._dispatcher.withdraw(self._notification.subject)
        self._done(timed_out(self.results))
