"""`mot-ros site`."""

from __future__ import annotations

import argparse
import contextlib
import functools
from collections.abc import Sequence
from pathlib import Path

from mot_ros.behaviours.zones.counting import Counting
from mot_ros.behaviours.zones.instant import Instant
from mot_ros.cli import shared
from mot_ros.core.atomic import Outputs
from mot_ros.core.notices import Notices
from mot_ros.core.runtime import share_cores
from mot_ros.core.types import Array, Track
from mot_ros.io.outputs.clock import time_text
from mot_ros.io.outputs.guard import protect_inputs
from mot_ros.io.outputs.video import open_picture, open_video
from mot_ros.people.fusion.floor import Floor
from mot_ros.pipeline.pictures import CameraPictures
from mot_ros.pipeline.settings import Settings
from mot_ros.render.plan import Plan, Sheet
from mot_ros.render.site import beside
from mot_ros.render.tracks import paint_clock
from mot_ros.render.zones import paint_rules
from mot_ros.site import offline
from mot_ros.site.cameras import Feed, open_cameras
from mot_ros.site.file import Site, read_site


def run(options: argparse.Namespace) -> None:
    settings = shared.settings_from(options, {})
    site = read_site(options.site, Notices(shared.warn), with_inputs=True)
    read = {f"{camera.name}'s {key}": path for camera in site.cameras for key, path in camera.files.items()}
    protect_inputs(read | vars(options), settings)
    feeds = open_cameras(site, settings, shared.warn)
    shared.say(options, fuse(site, feeds, settings, options.output, options.video, options.plot))


def fuse(
    site: Site,
    feeds: Sequence[Feed],
    settings: Settings,
    output: str | Path,
    video: str | Path | None = None,
    plot: str | Path | None = None,
) -> str:
    """Write every output, or none. Returns the summary."""
    notices, lead, count = Notices(shared.warn), feeds[0].recording, 0
    ids: set[int] = set()
    floor = Floor(settings.geometry.person_height, settings.identity.remember, site.area, notices)
    with shared.stoppable(lead) as stop, Outputs(lead.is_live) as outputs:
        write = outputs.text(output)
        add_image = open_video(outputs, video, lead.rate) if video else None
        save_plot = open_picture(outputs, plot) if plot else None
        counting = outputs.enter_context(Counting(settings, notices, outputs=outputs))
        pictures = _Pictures(site, feeds, floor, counting)
        frames = outputs.enter_context(contextlib.closing(offline.run(feeds, floor, notices, stop)))
        for count, frame in enumerate(shared.progress(frames, lead), 1):
            if count == 1:
                share_cores(settings.detector)
            write("".join(_row(frame.number, track) for track in frame.tracks))
            ids.update(track.id for track in frame.tracks)
            if video or plot or settings.events.snapshots:
                pictures.add(frame)
            picture = functools.cache(functools.partial(pictures.of, frame))
            counting.update(
                Instant(frame.number, frame.time, frame.tracks, frame.events, frame.stamp_ns, picture=picture)
            )
            if add_image:
                add_image(picture(), frame.time)
        if save_plot:
            save_plot(pictures.finished(pictures.plan.so_far()))
        counts = counting.summary()
    people, cameras = shared.counted(len(ids), "person", "people"), shared.counted(len(feeds), "camera")
    return f"{counts}\n{people} in {shared.counted(count, 'frame')} of {cameras}: {output}".lstrip()


def _row(number: int, track: Track) -> str:
    assert track.location
    x, y, z = track.location.position.round(3) + 0.0
    return f"{number},{track.id},-1,-1,-1,-1,{track.confidence:.3f},{x:.3f},{y:.3f},{z:.3f}\n"


class _Pictures:
    """The cameras, with the site's ids, beside the floor plan."""

    def __init__(self, site: Site, feeds: Sequence[Feed], floor: Floor, counting: Counting) -> None:
        self.plan, self._frame_name, self._floor, self._counting = Plan(site.area), site.frame, floor, counting
        self._cameras = {
            feed.camera.name: CameraPictures(feed.pipeline.settings, feed.pipeline.notices) for feed in feeds
        }

    def add(self, frame: offline.SiteFrame) -> None:
        cameras = {name: result.observations and result.observations.camera for name, result in frame.results.items()}
        self.plan.cameras = {name: each for name, each in cameras.items() if each and each.knows_ground}
        self.plan.add(frame.time, frame.tracks)

    def of(self, frame: offline.SiteFrame) -> Array:
        plan = self.finished(self.plan.now())
        paint_clock(plan, time_text(frame.stamp_ns, frame.stamp_ns - round(frame.time * 1e9)))
        pictures = {
            name: camera.paint_tracks(camera.plain(frame.results[name]), self._floor.in_camera(name), frame.time)
            for name, camera in self._cameras.items()
            if name in frame.results
        }
        return beside(dict.fromkeys(self._cameras) | pictures, plan)

    def finished(self, sheet: Sheet) -> Array:
        paint_rules(sheet.image, self._counting.rules, self._counting.counts, sheet.pixels)
        return sheet.captioned(self._frame_name)
