"""`registration_node`: loads or estimates the thermal camera's registration, and notices when the rig is knocked."""

from __future__ import annotations

import dataclasses
import math
import shutil
import time
from pathlib import Path

import numpy as np
from sensor_msgs.msg import Image

from mot_ros.core.errors import InputError
from mot_ros.core.notices import Notice
from mot_ros.core.types import CAMERAS, NANOSECONDS, Camera, size_of
from mot_ros.io import messages
from mot_ros.io.recording import Shot
from mot_ros.msg import Registration as RegistrationMessage
from mot_ros.registration.edges.blocks import MIN_QUALITY
from mot_ros.registration.edges.estimate import AMPLE_QUALITY
from mot_ros.registration.people.estimate import PARALLAX
from mot_ros.registration.rig import RigFootage
from mot_ros.registration.transform import Registration, RegistrationRefused, Warp, disagreement
from mot_ros.render.blur import blur_all
from mot_ros.ros import conversions
from mot_ros.ros.inputs import cameras as inputs
from mot_ros.ros.node import log
from mot_ros.ros.node.base import LATCHED, ManagedNode, ros_class
from mot_ros.ros.settings import NodeSettings

_RECENT_SECONDS = 1.0
"""The footage that a check uses. It is short, so that all of it is from after a knock."""
_WALK_SECONDS = 5.0
"""How long people must have disagreed before they alone overturn a registration."""
_KNOCK_SHARE = 0.005
"""Of the visible width. Two estimates of a rig that has not moved differ by less."""
_OFFSET_TRIES = 8
"""Checks at which a clock offset is still looked for: about one window of footage."""

UNREGISTERED = Notice(
    "{lead}{error}",
    '"registration refused": the two images share too little',
    "Let someone walk about in view of both cameras, in good light, or give control points",
)


class RegistrationNode(ManagedNode):
    uses = ("registration", "rig.", "blur", *inputs.PARAMETERS)
    writes_to = ("registration",)

    def __init__(self) -> None:
        super().__init__("registration_node")
        self._inputs = inputs.CameraInputs(self, Camera.VISIBLE | Camera.THERMAL, self._on_shot, quiet=True)
        self._publisher = self.create_publisher(RegistrationMessage, "registration", LATCHED)
        self._images = self.create_publisher(Image, "thermal/image_registered", 5)
        self._registration: Registration | None = None
        self._warp: Warp | None = None
        self._frame_id = ""
        self._agreement = self._best_agreement = 0.0
        self._offset_tries = 0
        self._fresh = Camera.NONE
        self._due = 0.0
        self._doubted_since = math.inf
        self.every(0.2, self._follow_thermal_camera)

    def configure(self, settings: NodeSettings, changed: set[str] | None) -> None:
        path = settings.registration
        loaded = Registration.load(path) if path not in ("", "identity") and Path(path).exists() else None
        with self.lock:
            self._footage = RigFootage(settings.rig.window)
            if changed is None:
                self._registration, self._offset_tries = loaded, 0
        if path not in ("", "identity") and not loaded:
            log.info(self, f"{path} does not exist yet: the estimate will be saved there")

    def activate(self) -> None:
        if self._registration:
            self._publish(self._registration)

    def _on_shot(self, shot: Shot) -> None:
        image = shot.load()
        with self.lock:
            # Arrival time stands in for stamps that are always zero.
            self._footage.add(shot.camera, shot.stamp_ns or shot.arrival_ns, shot.arrival_ns, image)
            self._fresh |= shot.camera
        if shot.camera is Camera.VISIBLE:
            self._frame_id = shot.frame_id
        elif (registration := self._registration) and self._images.get_subscription_count():
            fitted = registration.resized(
                self._footage.sizes.get(Camera.VISIBLE, registration.visible_size), size_of(image)
            )
            if self._warp is None or (self._warp.registration.thermal_to_visible != fitted.thermal_to_visible).any():
                self._warp = Warp(fitted)
            warped = self._warp(
                image if image.dtype.name in ("uint8", "uint16", "float32") else image.astype("float32")
            )
            if self._warp.coverage is not None:
                warped[self._warp.coverage == 0] = float("nan") if warped.dtype.kind == "f" else 0
            if self.settings.blur:
                warped = blur_all(np.nan_to_num(warped))
            stamp_ns = max(shot.stamp_ns + round(registration.time_offset * NANOSECONDS), 0)
            self._images.publish(
                conversions.image_message(warped, messages.header_message(ros_class, stamp_ns, self._frame_id))
            )

    def _follow_thermal_camera(self) -> None:
        """With one camera, or two that are aligned, there is nothing to do, so the images are not even received."""
        settled = self.settings.registration == "identity" and self._registration is not None
        wanted = not settled or self._images.get_subscription_count() > 0
        self._inputs.enable(self.active and wanted and self._inputs.is_published(Camera.THERMAL))

    def work(self) -> float:
        rig, known = self.settings.rig, self._registration
        with self.lock:
            needed = 0 if known or self.settings.registration == "identity" else min(rig.first_after, 0.9 * rig.window)
            enough = self._footage.seconds >= needed
            if not enough or self._fresh != Camera.VISIBLE | Camera.THERMAL or time.monotonic() < self._due:
                return 0.1
            footage, self._fresh = self._footage.latest(rig.window), Camera.NONE
        # Estimates take seconds, and run outside the lock so that images keep coming in.
        try:
            if self.settings.registration == "identity":
                if known is None:
                    self._publish(Registration.identity(*(footage.sizes[camera] for camera in CAMERAS)))
            elif known is None:
                self._adopt(footage.estimate(rig.model))
                self._offset_tries = 0 if footage.offset_measured else _OFFSET_TRIES
            else:
                self._check(footage, known)
            self.notices.clear(UNREGISTERED)
        except InputError as error:
            lead = "the images no longer fit the registration, which is kept for now; " if known else ""
            self.notices.say(UNREGISTERED, lead=lead, error=error)
        self._due = time.monotonic() + rig.check_interval
        return 0.1

    def _check(self, footage: RigFootage, known: Registration) -> None:
        recent = footage.latest(_RECENT_SECONDS + min(abs(known.time_offset), 0.5))
        try:
            self._agreement = recent.agreement(known)
            self._best_agreement = max(self._best_agreement, self._agreement)
            fits = self._agreement >= max(0.75 * MIN_QUALITY, 0.4 * self._best_agreement)
            # Where the edges never agreed well, poor agreement does not show a knock.
            fits = fits or (self._best_agreement < AMPLE_QUALITY and recent.allows(known))
        except InputError:
            self._agreement, fits = 0.0, False
        if not fits:
            # Darkness and smoke lower the agreement too. Only a trusted new transform shows that the rig has moved.
            self._doubted_since = min(self._doubted_since, footage.newest)
            found, least = self._estimate_again(footage, recent, known)
            same_sizes = (found.visible_size, found.thermal_size) == (known.visible_size, known.thermal_size)
            moved = disagreement(found.thermal_to_visible, known.thermal_to_visible, known.thermal_size)
            if not same_sizes or moved > least * known.visible_size[0]:
                log.warning(self, f"the rig has moved by {moved:.1f} px: a new registration is in use")
                self._adopt(found, keep_old_file=True)
            self._best_agreement = 0.0
        elif self._offset_tries:
            offset = footage.measure_offset(known)
            self._offset_tries = self._offset_tries - 1 if offset is None else 0
            if offset is not None:
                self._adopt(dataclasses.replace(known, time_offset=offset))
        self._doubted_since = math.inf

    def _estimate_again(
        self, footage: RigFootage, recent: RigFootage, known: Registration
    ) -> tuple[Registration, float]:
        """A new registration, and the share of the width by which it must differ to mean that the rig has moved."""
        try:
            return recent.estimate(self.settings.rig.model, known.time_offset), _KNOCK_SHARE
        except RegistrationRefused:
            if (doubted := footage.newest - self._doubted_since) < _WALK_SECONDS:
                raise
        return footage.latest(doubted).estimate(self.settings.rig.model, known.time_offset), PARALLAX

    def _adopt(self, registration: Registration, keep_old_file: bool = False) -> None:
        self._publish(registration)
        self._agreement, self._best_agreement = registration.quality, 0.0
        log.info(self, f"registered: quality {registration.quality:.2f}, time offset {registration.time_offset:.3f} s")
        if path := self.settings.registration:
            if keep_old_file and Path(path).exists():
                shutil.copyfile(path, f"{path}.previous")
            self.guarded(registration.save, path)

    def _publish(self, registration: Registration) -> None:
        self._registration = registration
        header = messages.header_message(ros_class, self.get_clock().now().nanoseconds, self._frame_id)
        self._publisher.publish(conversions.registration_message(registration, header))

    def report(self) -> dict[str, str]:
        if self._registration is None:
            return {"registration quality": "none yet"}
        return {
            "registration quality": f"{self._registration.quality:.2f}",
            "agreement now": f"{self._agreement:.2f}",
            "time offset (s)": f"{self._registration.time_offset:.3f}",
        }
