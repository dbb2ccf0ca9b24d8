"""A generated room's observations, and a live site that is fed them in simulated time."""

import dataclasses
import functools
import heapq

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from mot_ros.people.fusion.floor import Floor
from mot_ros.people.observations import Observations
from mot_ros.scene.site import room
from mot_ros.site.calibration_file import calibration_text
from mot_ros.site.file import Site, SiteCamera
from mot_ros.site.live import Arrival, LiveSite
from support import Heard

RATE, SECONDS, PEOPLE = 10, 12, 5
EPOCH = 1.7e9
ROOM = room(3, PEOPLE, SECONDS, seed=1)
CAMERAS = {name: drive.camera_at(0) for name, drive in ROOM.cameras.items()}


@functools.cache
def detections(name, index):
    return ROOM.cameras[name].detections(index / RATE)


def observed(name, index, turned=0.0):
    """`turned` is the degrees by which the camera was knocked to the side."""
    camera, found = CAMERAS[name], detections(name, index)
    if turned:
        turn = Rotation.from_euler("z", turned, degrees=True).as_matrix()
        camera = dataclasses.replace(camera, rotation=camera.rotation @ turn)
    return Observations(index / RATE, camera.size, [], found, camera)


def write_live_site(folder, **cameras):
    for name in cameras:
        (folder / f"{name}.yaml").write_text(calibration_text(CAMERAS[name]))
    entries = {name: {"calibration": f"{name}.yaml", **own} for name, own in cameras.items()}
    (folder / "site.yaml").write_text(yaml.safe_dump({"area": ROOM.area.tolist(), "cameras": entries}))
    return folder / "site.yaml"


def ids_of(places, time, reach=0.6):
    """The id at each walker's place, or 0. `places` are by id."""
    ids = []
    for walker in ROOM.cameras["cam1"].walkers.values():
        apart = {identity: np.linalg.norm(place - walker.position(time)) for identity, place in places.items()}
        ids.append(min(apart, key=apart.get) if min(apart.values(), default=np.inf) < reach else 0)
    return tuple(ids)


@dataclasses.dataclass
class Sent:
    """How a camera sends one frame."""

    delay: float = 0.02
    clock: float = 0.0
    turned: float = 0.0
    run_id: int = 0


class Simulation:
    """`fault(name, time)` gives a `Sent`, or None for a frame that never comes."""

    def __init__(self, fault=lambda name, time: Sent(), names=tuple(CAMERAS), epoch=EPOCH):
        self.heard, self.steps = Heard(), []
        site = Site("map", ROOM.area, [SiteCamera(name) for name in names])
        self.live = live = LiveSite(site, Floor(area=ROOM.area, notices=self.heard), self.heard, 0.05, 0.0)
        coming = [
            (index / RATE + sent.delay, name, index, sent)
            for index in range(RATE * SECONDS)
            for name in names
            if (sent := fault(name, index / RATE))
        ]
        heapq.heapify(coming)
        for now in np.arange(0, SECONDS, 0.005).tolist():
            while coming and coming[0][0] <= now:
                _, name, index, sent = heapq.heappop(coming)
                stamp_ns = round(epoch * 1e9) + round((index / RATE + sent.clock) * 1e9)
                live.push(Arrival(name, observed(name, index, sent.turned), stamp_ns, sent.run_id), now, EPOCH + now)
            if live.due_in(now) <= 0 and (step := live.step(now)):
                self.steps.append((now, step))
            if now % 0.5 < 0.004:
                live.report(now)

    def ids(self, since=1.5):
        """Every way in which the walkers were named from then on, and the most people in one step."""
        steps = [(now, step.tracks) for now, step in self.steps if now >= since]
        named = {ids_of({each.id: each.location.position for each in tracks}, now) for now, tracks in steps}
        return named, max(len(tracks) for _, tracks in steps)
