"""`mot-ros zones`, and the writer that `--zones` adds to `mot-ros track`."""

from __future__ import annotations

import argparse

from mot_ros.behaviours.zones.counting import Counting, misfit
from mot_ros.behaviours.zones.file import read_rules
from mot_ros.behaviours.zones.instant import Event, Instant
from mot_ros.behaviours.zones.messages import counts_message, event_message
from mot_ros.cli import shared, writers
from mot_ros.core.atomic import Outputs
from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notices
from mot_ros.io.messages import header_message
from mot_ros.io.outputs.bag import BagWriter, bag_class
from mot_ros.io.outputs.video import open_picture
from mot_ros.pipeline.counting import instant_of
from mot_ros.pipeline.pipeline import Pipeline, Result
from mot_ros.render.blur import blur_all
from mot_ros.render.tracks import backdrop
from mot_ros.render.zones import paint_event, paint_grid, paint_rules


def run(options: argparse.Namespace) -> None:
    """Draws the rules on a frame, also where one of them would be refused: the picture shows how to mend it."""
    settings = shared.settings_from(options, {"geometry.calibration": options.calibration})
    if options.frame < 1:
        raise InputError(f"--frame {options.frame}: frames count from 1")
    recording = shared.recording_from(options, notices := Notices(shared.warn))
    # The pipeline finds the calibration, and with this detector it runs no network.
    pipeline = Pipeline(settings.with_values({"detector": "topic", "detections": ""}), notices)
    (result,) = shared.sampled(pipeline, recording, options.frame)
    image, rules, size = backdrop(result.frame, result.visible), read_rules(settings.zones), result.frame.size
    image = paint_grid(blur_all(image) if settings.blur else image)
    with Outputs() as outputs:
        open_picture(outputs, options.output)(paint_rules(image, rules, {}, pipeline.camera))
    for rule in rules.all:
        if problem := misfit(rule, Instant(1, 0.0, [], size=size, camera=pipeline.camera)):
            raise InputError(f"{rules.path}: {rule}: {problem}; {options.output} shows the rest")
    shared.say(options, f"{shared.counted(len(rules.all), 'rule')} on {size[0]}x{size[1]} pixels: {options.output}")


class ZoneEvents(writers.Writer):
    def __init__(self, outputs: Outputs, pipeline: Pipeline, pictures: writers.Pictures, bag: BagWriter | None) -> None:
        self._pipeline, self._pictures, self._bag = pipeline, pictures, bag
        counting = Counting(pipeline.settings, pipeline.notices, paint_event, listener=self._record, outputs=outputs)
        self._counting = outputs.enter_context(counting)
        pictures.overlay = lambda image: paint_rules(image, counting.rules, counting.counts, pipeline.camera)

    def add(self, number: int, result: Result) -> None:
        self._lead = result.pair.lead
        self._counting.update(instant_of(result, number, self._pipeline.camera, lambda: self._pictures.of(result)))

    def finish(self) -> str:
        return self._counting.summary()

    def _record(self, events: list[Event]) -> None:
        if self._bag:
            lead, now_ns = self._lead, max(self._lead.arrival_ns, 0)
            for event in events:
                self._bag.write("/events", event_message(bag_class, event, lead.frame_id), now_ns)
            header = header_message(bag_class, lead.stamp_ns, lead.frame_id)
            counts = counts_message(bag_class, header, self._counting.rules.counted, self._counting.counts)
            self._bag.write("/counts", counts, now_ns)
