"""`handrail run`, `ack` and `test` as a user starts them."""

import json
import signal
from datetime import UTC, datetime

import pytest

from edge.demo.broker import local_broker
from tests.rigs.mosquitto import Mosquitto, free_port
from tests.rigs.process import Running, handrail, write_settings
from tests.rigs.recordings import FALL, STILL, write_recording
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually


def run(folder, settings, recording, *more):
    return Running(
        folder, "run", "--config", settings, "--simulate", recording, "--speed", 20, *more
    )


def play(folder, script):
    return write_recording(folder / "recording.csv", script)


@pytest.mark.parametrize("chip", ["mpu6050", "lsm303dlhc", "adxl355"])
@pytest.mark.parametrize(("name", "falls"), [("F01_SA01_R01.txt", 1), ("D08_SA01_R01.txt", 0)])
def test_mosquitto_sub_gets_just_the_real_fall(tmp_path, broker, data_dir, chip, name, falls):
    # The notice of stillness shows that the recording has been played to its end, and beyond.
    settings = write_settings(
        tmp_path, broker.port, sensor={"chip": chip}, notices={"not_worn_after_s": 20}
    )
    listen = ("-p", broker.port, "-t", "handrail/#", "-v", "-d")
    with Running(tmp_path / "sub", *listen, command=["stdbuf", "-oL", "mosquitto_sub"]) as sub:
        eventually(lambda: "Subscribed" in sub.output)
        with run(tmp_path, settings, data_dir / "originals" / name) as service:
            eventually(lambda: "has not moved" in sub.output)
            assert service.stop() == 0
        eventually(lambda: "availability offline" in sub.output)
    lines = [line.split(" ", 1) for line in sub.output.splitlines()]
    found = [json.loads(payload) for topic, payload in lines if topic == "handrail/belt-1/fall"]
    assert len(found) == falls
    assert f'"chip":"{chip}"' in sub.output
    for fall in found:
        assert fall.keys() == {"id", "time", "peak_g", "method"}
        assert fall["peak_g"] > 3
        assert abs((datetime.now(UTC) - datetime.fromisoformat(fall["time"])).total_seconds()) < 120


def test_a_fall_outlives_a_dead_broker_and_a_kill(tmp_path, broker):
    broker.stop()
    settings = write_settings(tmp_path, broker.port)
    with run(tmp_path, settings, play(tmp_path, FALL)) as service:
        service.wait_for_log("fall detected")
        service.stop(signal.SIGKILL)
    broker.start()
    with Subscriber(broker.port) as subscriber:
        for runs in (1, 2):
            with run(tmp_path, settings, play(tmp_path, STILL)) as again:
                assert subscriber.wait("fall")["id"] in service.log
                eventually(lambda: subscriber.on("availability").count("online") == runs)  # noqa: B023
                again.stop()
        eventually(lambda: subscriber.on("availability").count("offline") == 2)
        assert len(subscriber.on("fall")) == 1


def test_a_kill_leaves_the_last_will_and_never_lowers_the_step_count(tmp_path, broker, subscriber):
    settings = write_settings(tmp_path, broker.port)
    with run(tmp_path, settings, play(tmp_path, [("walk", 600)])) as service:
        subscriber.wait("steps", lambda steps: steps["today"] > 20 and 90 < steps["cadence"] < 110)
        service.stop(signal.SIGKILL)
    eventually(lambda: subscriber.on("availability") == ["online", "offline"])
    before = len(subscriber.on("steps"))
    with run(tmp_path, settings, play(tmp_path, STILL)):
        eventually(lambda: len(subscriber.on("steps")) > before)
    totals = [steps["total"] for steps in subscriber.on("steps")]
    assert totals == sorted(totals)


def test_state_comes_back_to_a_broker_that_has_forgotten_it(tmp_path, broker, subscriber):
    with run(tmp_path, write_settings(tmp_path, broker.port), play(tmp_path, STILL)):
        subscriber.wait("health")
        broker.stop(signal.SIGKILL)
        broker.start()

        def retained():
            with Subscriber(broker.port) as late:
                late.wait("health")
                return {each.topic.rpartition("/")[2] for each in late.heard if each.retained}

        eventually(lambda: retained() >= {"availability", "alarm", "steps", "posture", "health"})


def test_with_no_hardware_at_all_it_runs_and_says_what_is_missing(tmp_path, broker, subscriber):
    settings = write_settings(
        tmp_path,
        broker.port,
        sensor={"i2c_bus": 250, "spi_bus": 250},
        panel={"enabled": False},
        battery={"gauge": "none"},
    )
    with Running(tmp_path, "run", "--config", settings) as service:
        health = subscriber.wait("health", lambda health: health["sensor"]["state"] == "dead")
        assert "i2c" in health["faults"]["sensor"].lower()
        assert (health["simulated"], service.stop()) == (False, 0)
    subscriber.wait("health", stopped="shutdown")


def test_no_secret_reaches_the_log_or_the_broker(tmp_path):
    secrets = ["pass word&1", "key/4417", "hook-path-77"]
    dead = f"http://127.0.0.1:{free_port()}"
    notify = [
        {"kind": "callmebot", "url": dead, "phone": "+15555550100", "apikey": secrets[1]},
        {"kind": "webhook", "url": f"{dead}/{secrets[2]}"},
    ]
    with (
        Mosquitto(tmp_path / "broker", users={"belt": secrets[0]}) as broker,
        Subscriber(broker.port, login=("belt", secrets[0])) as subscriber,
    ):
        login = {"username": "belt", "password": secrets[0]}
        settings = write_settings(
            tmp_path, broker.port, mqtt=login, notify=notify, alarm={"countdown_s": 0}
        )
        with run(tmp_path, settings, play(tmp_path, FALL)) as service:
            service.wait_for_log("alarm to callmebot failed: connection refused")
            subscriber.wait("health", lambda health: "link webhook" in health["faults"])
    said = service.log + repr(subscriber.heard)
    assert not [
        part
        for part in ("word&", "4417", "path-77", "[secret]")
        if part in said.replace(subscriber.on("fall")[0]["id"], "")
    ]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--config", "absent.toml"], "absent.toml: cannot be read"),
        (["--simulate", "absent.csv"], "absent.csv: cannot be read"),
        (["--simulate", "--speed", "0"], "--speed must be from"),
        (["--speed", "2"], "go with --simulate"),
        (["--simulate", "--fall", "magic"], "no fall method 'magic'"),
        (["--simulate", "--fall", "three-trigger", "--chip", "adxl355"], "needs a gyroscope"),
        (["--simulate", "--fall", "posture"], "needs a thigh sensor"),
    ],
)
def test_bad_usage_is_refused_with_its_cause(arguments, complaint):
    result = handrail("run", *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert complaint in result.stderr


def test_ack_and_test_talk_to_a_running_wearable(tmp_path, broker, subscriber, web):
    settings = write_settings(
        tmp_path,
        broker.port,
        alarm={"countdown_s": 0},
        notify=[{"kind": "webhook", "url": web.url}],
    )
    with run(tmp_path, settings, play(tmp_path, FALL)):
        subscriber.wait("alarm", state="raised")
        assert "an alarm is under way" in handrail("test", "belt-1", "--port", broker.port).stderr
        assert handrail("ack", "belt-1", "--config", settings, "--by", "Zoë").returncode == 0
        web.wait(type="acknowledged", acknowledged_by="Zoë")
        again = handrail("ack", "belt-1", "--port", broker.port)
        assert (again.returncode, again.stdout) == (0, "Already acknowledged by Zoë.\n")

        tested = handrail("test", "belt-1", "--port", broker.port)
        assert (tested.returncode, tested.stdout) == (0, "ok      mqtt\nok      webhook\n")
        assert web.wait(type="test")["text"].startswith("TEST from Handrail, not an alarm")


def test_ack_works_through_a_broker_that_has_only_3_1_1(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with local_broker(tmp_path) as (name, port), Subscriber(port) as subscriber:
        settings = write_settings(tmp_path, port, alarm={"countdown_s": 0})
        with run(tmp_path, settings, play(tmp_path, FALL)):
            subscriber.wait("alarm", state="raised")
            result = handrail("ack", "belt-1", "--port", port)
            assert (name, result.returncode, result.stderr) == ("amqtt", 0, "")
            subscriber.wait("alarm", state="acknowledged")


def test_ack_says_why_it_could_not(broker):
    for arguments, status, complaint in [
        (["nobody", "--port", broker.port], 1, "knows of no wearable called nobody"),
        (["belt-1", "--port", free_port()], 1, "connection refused"),
        (["#"], 2, "a device's id is"),
    ]:
        result = handrail("ack", *arguments)
        assert (result.returncode, complaint in result.stderr) == (status, True), result.stderr
