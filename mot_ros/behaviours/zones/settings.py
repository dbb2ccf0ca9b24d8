from __future__ import annotations

from dataclasses import dataclass, field, fields

from mot_ros.core.errors import InputError
from mot_ros.core.settings import SettingsGroup, setting


@dataclass(frozen=True)
class EventSettings(SettingsGroup):
    file: str = setting("", "File for the events, as JSON lines.")
    snapshots: str = setting("", "Folder for a picture of each event.")


@dataclass(frozen=True)
class MqttSettings(SettingsGroup):
    broker: str = setting("", "Send events and counts to `[mqtt://][USER@]HOST[:PORT]`, or with TLS to `mqtts://...`.")
    topic: str = setting("", "First levels of every topic. Empty: `mot_ros`, and the node's namespace after it.")
    password_file: str = setting("", "File that holds the password. Empty: `MOT_ROS_MQTT_PASSWORD`, if it is set.")
    ca_file: str = setting("", "Certificate of the authority that signed the broker's. Empty: the system's.")
    cert_file: str = setting("", "This client's certificate and key, for a broker that asks for one.")
    discovery: str = setting("homeassistant", "Home Assistant's discovery prefix. Empty: no discovery.")
    queue: int = setting(10_000, "Most events kept while the broker is away. The oldest go first.", (1, 1_000_000))

    def __post_init__(self) -> None:
        super().__post_init__()
        if ":" in self.broker.split("://")[-1].rpartition("@")[0]:
            raise InputError("mqtt.broker must hold no password: use mqtt.password_file or MOT_ROS_MQTT_PASSWORD")


@dataclass(frozen=True)
class ZoneSettings(SettingsGroup):
    zones: str = setting("", "Path of a zones file: lines to count at, zones to watch and areas to ignore.")
    events: EventSettings = field(default_factory=EventSettings)
    mqtt: MqttSettings = field(default_factory=MqttSettings)


DESTINATIONS = ("events.file", "events.snapshots", *(f"mqtt.{each.name}" for each in fields(MqttSettings)))
"""Fixed when a node starts, or anyone on the network could choose where files and the password go."""
