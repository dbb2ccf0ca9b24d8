"""Against a real Mosquitto."""

import json
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from broker import Broker, needs_broker, wait_until

from mot_ros.behaviours.zones.instant import Count, Event, Moment
from mot_ros.behaviours.zones.mqtt import BROKER_AWAY, MqttPublisher
from mot_ros.behaviours.zones.rules import Rule
from mot_ros.behaviours.zones.settings import MqttSettings
from mot_ros.core.errors import InputError
from support import Heard

pytestmark = needs_broker
RULES = Rule("line", "gate", np.eye(2)), Rule("zone", "Tür/+#", np.eye(2))


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


def start(broker, /, **settings):
    notices = Heard()
    publisher = MqttPublisher(MqttSettings(**{"broker": broker.address} | settings), RULES, notices, "/yard")
    publisher.start()
    broker.callback(publisher.stop, 0)
    return publisher, notices


def send(publisher, *numbers):
    for number in numbers:
        event = Event("crossed", RULES[0], number, "person", Moment(0.0, number, 0), "in")
        publisher.send([event], {"gate": Count(number, 0), "Tür/+#": Count(3, 1)})


def ids(heard):
    return [each["id"] for each in heard.events()]


def test_a_late_listener_finds_counts_availability_and_discovery(broker):
    early, (publisher, notices) = broker.listen(), start(broker)
    send(publisher, 1, 2)
    wait_until(lambda: ids(early) == [1, 2] and '"in": 2' in early.latest().get("mot_ros/yard/counts/gate", ""))
    late = broker.listen()
    wait_until(lambda: len(late) == 7)
    retained = late.latest()
    assert retained["mot_ros/yard/status"] == "online" and not late.events()
    assert json.loads(retained["mot_ros/yard/counts/Tür%2F%2B%23"])["name"] == "Tür/+#"
    shown = {}
    for topic in (each for each in retained if each.startswith("homeassistant/sensor/")):
        config = json.loads(retained[topic])
        assert topic.isascii() and topic.count("/") == 4 and retained[config["availability_topic"]] == "online"
        shown[config["name"]] = json.loads(retained[config["state_topic"]])[config["value_template"].split("'")[1]]
    assert shown == {"gate in": 2, "gate out": 0, "Tür/+# occupancy": 2, "Tür/+# entered": 3}
    publisher.stop(30)
    wait_until(lambda: late.latest()["mot_ros/yard/status"] == "offline")
    assert not notices.lines


def test_no_event_is_lost_or_out_of_order_when_the_broker_is_killed_under_load(tmp_path):
    with Broker(tmp_path) as broker:
        heard, (publisher, notices) = broker.listen(), start(broker)
        send(publisher, *range(200))
        wait_until(lambda: len(ids(heard)) == 200)
        # A frozen broker takes events into its socket and never answers, as one does that is about to die.
        broker.process.send_signal(signal.SIGSTOP)
        send(publisher, *range(200, 400))
        time.sleep(0.2)
        broker.kill()
        wait_until(lambda: notices.standing(BROKER_AWAY))
        send(publisher, *range(400, 600))
        assert publisher.report()["mqtt"] == "away"
        broker.start()
        wait_until(lambda: not notices.active)
        send(publisher, *range(600, 800))
        wait_until(lambda: 799 in ids(heard))
        assert list(dict.fromkeys(ids(heard))) == list(range(800))
        assert heard.latest()["mot_ros/yard/status"] == "online"


def test_beyond_the_limit_the_oldest_events_go_and_that_is_said(broker):
    broker.kill()
    publisher, notices = start(broker, queue=5)
    send(publisher, *range(8))
    broker.start()
    heard = broker.listen()
    wait_until(lambda: 7 in ids(heard))
    publisher.stop(30)
    assert ids(heard) == [3, 4, 5, 6, 7] and notices.about("oldest") and notices.about("3 events never reached")


@pytest.mark.skipif(not (shutil.which("openssl") and shutil.which("mosquitto_passwd")), reason="needs openssl")
def test_tls_and_a_password(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem"
    names = "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(f"openssl {request} {names}".split(), check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", "users", "guard", "s3cret"], check=True)
    (tmp_path / "password").write_bytes(b"s3cret\r\n")
    with Broker(tmp_path, "certfile cert.pem", "keyfile key.pem", "password_file users") as broker:
        heard, address = broker.listen(), f"mqtts://guard@127.0.0.1:{broker.guarded_port}"
        send(start(broker, broker=address, ca_file="cert.pem", password_file="password")[0], 1)
        monkeypatch.setenv("MOT_ROS_MQTT_PASSWORD", "s3cret")
        send(start(broker, broker=address, ca_file="cert.pem")[0], 2)
        untrusting = start(broker, broker=address)[1]
        monkeypatch.setenv("MOT_ROS_MQTT_PASSWORD", "wr0ng")
        refused = start(broker, broker=address, ca_file="cert.pem")[1]
        wait_until(lambda: sorted(ids(heard)) == [1, 2] and untrusting.lines and refused.lines)
    assert "certificate" in untrusting.lines[0] and "authori" in refused.lines[0] and not refused.about("wr0ng")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"broker": "mqtt://guard:s3cret@127.0.0.1"}, "no password"),
        ({"broker": "127.0.0.1:port"}, "HOST:PORT"),
        ({"broker": "127.0.0.1", "topic": "a/#"}, "mqtt.topic"),
        ({"broker": "127.0.0.1", "ca_file": "absent.pem"}, "mqtt.ca_file absent.pem"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(InputError, match=words) as refusal:
        MqttPublisher(MqttSettings(**settings), RULES, Heard(), None)
    assert "s3cret" not in str(refusal.value)
