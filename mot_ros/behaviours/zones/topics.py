"""What goes on which MQTT topic, Home Assistant's discovery included."""

from __future__ import annotations

import json
import re
import urllib.parse
from collections.abc import Iterator, Sequence

from mot_ros import __version__
from mot_ros.behaviours.zones.instant import Count
from mot_ros.behaviours.zones.rules import Rule
from mot_ros.core.errors import InputError

_SENSORS = {"line": ("in", "out"), "zone": ("occupancy", "entered")}


def _level(name: str) -> str:
    """A name as one level of a topic: what MQTT would read as a separator or a wildcard is percent-encoded."""
    return "".join(urllib.parse.quote(c, "") if c in "/+#%$" or not c.isprintable() else c for c in name)


def _identifier(name: str) -> str:
    """In the few characters that discovery allows, and different for different names."""
    return re.sub(r"[^A-Za-z0-9_]", lambda match: f"-{ord(match[0]):x}-", name)


class Topics:
    def __init__(self, prefix: str, discovery: str) -> None:
        self._prefix, self._discovery = prefix.rstrip("/"), discovery.rstrip("/")
        for setting, value in (("topic", prefix), ("discovery", discovery)):
            if re.search(r"[+#]|^\$", value) or not value.isprintable():
                raise InputError(f"mqtt.{setting} {value!r} is no topic to publish on: leave out +, # and $")
        self.status, self.events = f"{self._prefix}/status", f"{self._prefix}/events"

    def count(self, rule: Rule, count: Count) -> tuple[str, str]:
        """Its topic and its payload."""
        line = {"in": count.count_in, "out": count.count_out}
        zone = {"occupancy": count.occupancy, "entered": count.count_in, "left": count.count_out}
        payload = json.dumps({"name": rule.name} | (line if rule.kind == "line" else zone))
        return f"{self._prefix}/counts/{_level(rule.name)}", payload

    def discovery(self, rules: Sequence[Rule]) -> Iterator[tuple[str, str]]:
        """One device, with two sensors for each rule."""
        node = _identifier(self._prefix)
        device = {"identifiers": [node], "name": self._prefix, "model": "mot_ros", "sw_version": __version__}
        for rule in rules if self._discovery else ():
            for key in _SENSORS[rule.kind]:
                sensor = f"{_identifier(rule.name)}_{key}"
                config = {
                    "name": f"{rule.name} {key}",
                    "unique_id": f"{node}/{sensor}",
                    "state_topic": self.count(rule, Count())[0],
                    "value_template": f"{{{{ value_json['{key}'] }}}}",
                    # Totals start again with each run, which this class allows for.
                    "state_class": "measurement" if key == "occupancy" else "total_increasing",
                    "availability_topic": self.status,
                    "device": device,
                }
                yield f"{self._discovery}/sensor/{node}/{sensor}/config", json.dumps(config)
