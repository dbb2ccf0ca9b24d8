"""Events and counts to an MQTT broker, from a thread of its own, so that tracking never waits for the network."""

from __future__ import annotations

import collections
import contextlib
import os
import threading
import time
import urllib.parse
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from mot_ros.behaviours.zones.instant import Count, Event
from mot_ros.behaviours.zones.rules import Rule
from mot_ros.behaviours.zones.settings import MqttSettings
from mot_ros.behaviours.zones.topics import Topics
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice, Notices
from mot_ros.io.text import read_text

_KEEPALIVE = 10
"""Seconds. A broker that stops answering is given up after twice this."""
_RETRY, _POLL = 1.0, 0.05
_HEAD_START = 2.0
"""Seconds that listeners get to subscribe again at a broker that has come back, before the kept events are sent."""
_WINDOW = 20
"""Events that may be on their way at once."""

BROKER_AWAY = Notice(
    "the MQTT broker {about} cannot be used ({reason}): tracking goes on, and up to {most} events are kept for it",
    "The broker is down or unreachable, or refuses the password or the certificate",
    "The message names the cause. The connection is tried again every second",
)
EVENTS_DROPPED = Notice(
    "over {most} events wait for the MQTT broker: the oldest are being dropped",
    "The broker has been away for long",
    "Raise `mqtt.queue`. The file of events has them all",
)
EVENTS_UNSENT = Notice(
    "{count} events never reached the MQTT broker",
    "The run ended while the broker was away",
    "The file of events has them all",
    passing=True,
)


class MqttPublisher:
    """An event is kept until the broker acknowledges it. One whose answer is lost is therefore sent twice."""

    def __init__(self, settings: MqttSettings, rules: Sequence[Rule], notices: Notices, namespace: str | None) -> None:
        try:
            from paho.mqtt import client
        except ImportError:
            raise InputError("MQTT needs paho-mqtt: apt install python3-paho-mqtt, or pip install paho-mqtt") from None
        self._paho: Any = client
        self._rules, self._notices, self._capacity = rules, notices, settings.queue
        self._host, self._port, self._user, secure = _address(settings)
        self._name = f"{self._host}:{self._port}"
        self._password, self._tls = _password(settings, self._user), _tls(settings) if secure else None
        self._topics = Topics(settings.topic or "mot_ros" + (namespace or ""), settings.discovery)
        self._lock = threading.Lock()
        self._waiting: collections.deque[str] = collections.deque()
        self._in_flight: dict[int, str] = {}
        """By the id of the message."""
        self._counts = {rule.name: Count() for rule in rules}
        self._dropped, self._connected, self._was_away = 0, False, False
        self._give_up_at: float | None = None
        self._thread = threading.Thread()

    def start(self) -> None:
        self._give_up_at = None
        if not self._thread.is_alive():
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def stop(self, patience: float) -> None:
        """Goes on sending what is left for up to `patience` seconds."""
        self._give_up_at = time.monotonic() + patience
        if self._thread.is_alive():
            self._thread.join(patience + 0.3)
        if unsent := self._backlog + self._dropped:
            self._notices.say(EVENTS_UNSENT, count=unsent)

    def send(self, events: Sequence[Event], counts: Mapping[str, Count]) -> None:
        with self._lock:
            self._counts = dict(counts)
            self._waiting.extend(event.to_json() for event in events)
            while self._waiting and not self._connected and self._backlog > self._capacity:
                self._waiting.popleft()
                self._dropped += 1
                self._notices.say(EVENTS_DROPPED, most=self._capacity)

    def report(self) -> dict[str, str]:
        state = "connected" if self._connected else "away"
        return {"mqtt": state, "mqtt waiting": str(self._backlog), "mqtt dropped": str(self._dropped)}

    @property
    def _backlog(self) -> int:
        return len(self._waiting) + len(self._in_flight)

    def _is_done(self, unsent: bool) -> bool:
        return self._give_up_at is not None and (not unsent or time.monotonic() > self._give_up_at)

    def _run(self) -> None:
        while True:
            # A new client each time, so that what is sent again, and in which order, is decided here alone.
            client = self._new_client()
            try:
                self._serve(client)
                return
            except (OSError, ValueError) as error:
                reason = getattr(error, "verify_message", None) or getattr(error, "strerror", None) or error
                self._notices.say(BROKER_AWAY, self._name, reason=reason, most=self._capacity)
            finally:
                with self._lock:
                    self._connected = False
                    self._waiting.extendleft(reversed(self._in_flight.values()))
                    self._in_flight.clear()
                if connection := client.socket():
                    connection.close()
            self._was_away, retry_at = True, time.monotonic() + _RETRY
            while time.monotonic() < retry_at:
                if self._is_done(self._backlog > 0):
                    return
                time.sleep(_POLL)

    def _new_client(self) -> Any:
        # paho-mqtt 2 must be told which form its callbacks have. Ours take either.
        version = [self._paho.CallbackAPIVersion.VERSION2] if hasattr(self._paho, "CallbackAPIVersion") else []
        client = self._paho.Client(*version, client_id="motros" + uuid.uuid4().hex[:16])
        client.will_set(self._topics.status, "offline", qos=1, retain=True)
        client.max_inflight_messages_set(0)
        if self._user:
            client.username_pw_set(self._user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _serve(self, client: Any) -> None:
        """One connection. It ends well only when told to stop."""
        answers: list[Any] = []
        acknowledged: list[int] = []
        retained: set[int] = set()
        client.on_connect = lambda _client, _data, _flags, code, *_: answers.append(code)
        client.on_publish = lambda _client, _data, identity, *_: acknowledged.append(identity)

        def exchange() -> None:
            failed = client.loop(_POLL)
            if answers and answers[0] != 0:
                said = self._paho.connack_string(answers[0]) if isinstance(answers[0], int) else answers[0]
                raise ConnectionError(f"it answers: {said}")
            if failed:
                raise ConnectionError(
                    "the connection was lost" if answers else "it does not answer: check port and TLS"
                )
            with self._lock:
                while acknowledged:
                    retained.discard(acknowledged[-1])
                    self._in_flight.pop(acknowledged.pop(), None)

        def retain(topic: str, payload: str) -> None:
            retained.add(client.publish(topic, payload, qos=1, retain=True).mid)

        client.connect(self._host, self._port, _KEEPALIVE)
        while not answers:
            exchange()
        self._connected = True
        self._notices.clear(BROKER_AWAY, self._name)
        self._notices.clear(EVENTS_DROPPED)
        for message in (*self._topics.discovery(self._rules), (self._topics.status, "online")):
            retain(*message)
        published: Mapping[str, Count] = {}
        send_from = time.monotonic() + _HEAD_START * self._was_away
        while not self._is_done(bool(self._backlog or retained or published is not self._counts)):
            with self._lock:
                due = self._give_up_at is not None or time.monotonic() >= send_from
                while due and self._waiting and len(self._in_flight) < _WINDOW:
                    identity = client.publish(self._topics.events, self._waiting[0], qos=1).mid
                    self._in_flight[identity] = self._waiting.popleft()
                counts = self._counts
            for rule in self._rules if counts is not published else ():
                if counts[rule.name] != published.get(rule.name):
                    retain(*self._topics.count(rule, counts[rule.name]))
            published = counts
            exchange()
        # A broker sends no will for a client that says goodbye.
        retain(self._topics.status, "offline")
        with contextlib.suppress(OSError):
            exchange()
            client.disconnect()


def _address(settings: MqttSettings) -> tuple[str, int, str, bool]:
    """The host, the port, the user, and whether to use TLS."""
    text = settings.broker.strip()
    try:
        url = urllib.parse.urlsplit(text if "://" in text else f"mqtt://{text}")
        secure = url.scheme in ("mqtts", "ssl", "tls") or bool(settings.ca_file or settings.cert_file)
        port = url.port or (8883 if secure else 1883)
        if url.hostname and url.scheme in ("mqtt", "tcp", "mqtts", "ssl", "tls") and not url.path.strip("/"):
            return url.hostname, port, urllib.parse.unquote(url.username or ""), secure
    except ValueError:
        pass
    raise InputError("mqtt.broker must be HOST, HOST:PORT, or mqtt://USER@HOST:PORT, with mqtts:// for TLS")


def _password(settings: MqttSettings, user: str) -> str | None:
    if not settings.password_file:
        return os.environ.get("MOT_ROS_MQTT_PASSWORD")
    if not user:
        raise InputError("mqtt.password_file needs a user: write the broker as USER@HOST")
    return read_text(settings.password_file).strip("\n")


def _tls(settings: MqttSettings) -> Any:
    """The broker's certificate and its host name are always checked."""
    import ssl

    setting = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file or None)
        if settings.cert_file:
            setting = "cert_file"
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(settings.cert_file, password="")
    except OSError as error:
        raise InputError(
            f"cannot use mqtt.{setting} {getattr(settings, setting)} ({error.strerror}): give PEM"
        ) from None
    return context
