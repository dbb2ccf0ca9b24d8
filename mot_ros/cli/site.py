"""`mot-ros site`."""

from __future__ import annotations

import argparse
import contextlib
import functools
import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from mot_ros.behaviours.zones.counting import Counting
from mot_ros.behaviours.zones.instant import Instant
from mot_ros.cli import shared
from mot_ros.core import limits
from mot_ros.core.atomic import Outputs
from mot_ros.core.runtime import share_cores
from mot_ros.core.types import Array, Track
from mot_ros.io import mot
from mot_ros.io.outputs.clock import time_text
from mot_ros.io.outputs.video import open_picture, open_video
from mot_ros.people.fusion.floor import Floor
from mot_ros.pipeline.settings import Settings
from mot_ros.render.blur import FaceBlur
from mot_ros.render.plan import Sheet
from mot_ros.render.site import FloorPlan, beside
from mot_ros.render.tracks import Backdrop, TrackPainter, paint_clock
from mot_ros.render.zones import paint_rules
from mot_ros.site import offline
from mot_ros.site.cameras import Feed, open_cameras
from mot_ros.site.file import Site, read_site


def run(options: argparse.Namespace) -> None:
    settings = shared.settings_from(options, {})
    site = read_site(options.site, shared.terminal_notices(), with_inputs=True)
    read = {f"{camera.name}'s {key}": path for camera in site.cameras for key, path in camera.files.items()}
    shared.guard_inputs(options, settings, read)
    feeds = open_cameras(site, settings, lambda message: tqdm.write(f"mot-ros: warning: {message}", file=sys.stderr))
    shared.say(options, fuse(site, feeds, settings, options.output, options.video, options.plot))


def demo(folder: Path) -> None:
    """The generated site. It is also written out as a site file with detections, to try `mot-ros site` on."""
    from mot_ros.evaluation.demo import describe_site
    from mot_ros.scene.site import room
    from mot_ros.site import generated

    scene, settings = room(), Settings()
    site, feeds = generated.open_scene(scene, settings)
    print(fuse(site, feeds, settings, folder / "people.txt", folder / "people.mp4", folder / "paths.png"))
    print(describe_site(scene.truth(generated.RATE), mot.read_rows(folder / "people.txt"), folder))
    print(f"Site file: {generated.write_site(scene, folder)}")


def fuse(
    site: Site,
    feeds: Sequence[Feed],
    settings: Settings,
    output: str | Path,
    video: str | Path | None = None,
    plot: str | Path | None = None,
) -> str:
    """Write every output, or none. Returns the summary."""
    notices, lead, count = shared.terminal_notices(), feeds[0].recording, 0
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
        self.plan, self._frame_name, self._floor, self._counting = FloorPlan(site.area), site.frame, floor, counting
        self._pipelines = {feed.camera.name: feed.pipeline for feed in feeds}
        self._painters = {name: (Backdrop(), TrackPainter()) for name in self._pipelines}
        self._blurs = {
            name: FaceBlur(each.settings.faces, each.notices)
            for name, each in self._pipelines.items()
            if each.settings.blur
        }

    def add(self, frame: offline.SiteFrame) -> None:
        cameras = {name: result.observations and result.observations.camera for name, result in frame.results.items()}
        self.plan.add(
            frame.time, frame.tracks, {name: each for name, each in cameras.items() if each and each.knows_ground}
        )

    def of(self, frame: offline.SiteFrame) -> Array:
        plan = self.finished(self.plan.now())
        paint_clock(plan, time_text(frame.stamp_ns, frame.stamp_ns - round(frame.time * 1e9)))
        return beside({name: self._camera(name, frame) for name in self._pipelines}, plan)

    def finished(self, sheet: Sheet) -> Array:
        paint_rules(sheet.image, self._counting.rules, self._counting.counts, sheet.pixels)
        return sheet.captioned(f"{self._frame_name}: x right, y up, ")

    def _camera(self, name: str, frame: offline.SiteFrame) -> Array | None:
        if (result := frame.results.get(name)) is None:
            return None
        backdrop, painter = self._painters[name]
        limits.check_image_size(*result.frame.size)
        image = backdrop.of(result.frame, result.visible, result.tracks)
        if blur := self._blurs.get(name):
            seen = result.tracks, result.detections, result.frame.quarter_turns, result.ignored
            blur.hide(image, result.frame.stamp, *seen)
        return painter.paint(image, self._floor.in_camera(name), frame.time, blurred=list(blur.covered) if blur else [])
