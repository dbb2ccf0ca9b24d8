"""A real Mosquitto on loopback, and a listener to it."""

import contextlib
import getpass
import importlib.util
import json
import os
import shutil
import socket
import subprocess
import time

import pytest

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
needs_broker = pytest.mark.skipif(
    not (MOSQUITTO and importlib.util.find_spec("paho")), reason="needs mosquitto (apt) and paho-mqtt"
)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Broker(contextlib.ExitStack):
    """`port` is open to all. `guarded_port` has the lines of `guard`, if there are any."""

    def __init__(self, folder, *guard):
        super().__init__()
        with socket.socket() as first, socket.socket() as second:
            first.bind(("127.0.0.1", 0))
            second.bind(("127.0.0.1", 0))
            self.port, self.guarded_port = first.getsockname()[1], second.getsockname()[1]
        self.address, self._config = f"127.0.0.1:{self.port}", folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "max_queued_messages 0"]
        lines += [f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        lines += [f"listener {self.guarded_port} 127.0.0.1", *guard] if guard else []
        self._config.write_text("\n".join(lines) + "\n")
        self.start()
        self.callback(self.kill)

    def start(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)

        def answers():
            assert self.process.poll() is None
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        wait_until(answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def listen(self):
        """A list that fills with every message, across restarts."""
        from paho.mqtt import client as paho

        client = paho.Client(*([paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []))
        heard, subscribed = Heard(), []
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _client, _data, message: heard.append(message)
        client.reconnect_delay_set(0.05, 0.05)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        wait_until(lambda: subscribed)
        return heard


class Heard(list):
    def events(self):
        return [json.loads(each.payload) for each in self if each.topic.endswith("/events")]

    def latest(self):
        return {each.topic: each.payload.decode() for each in self}
