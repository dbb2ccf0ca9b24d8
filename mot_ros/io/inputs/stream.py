"""A webcam or a network stream, which is connected to again whenever it fails."""

from __future__ import annotations

import collections
import contextlib
import functools
import os
import re
import select
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.limits import check_image_size
from mot_ros.core.notices import Notice
from mot_ros.core.types import NANOSECONDS, Array
from mot_ros.io.inputs import stream_capture
from mot_ros.io.inputs.request import FASTEST_CAMERA, RATE_BOUNDS, Request
from mot_ros.io.recording import ASSUMED_RATE, Recording, Shot

SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "http", "https", "srt", "udp", "tcp")
CONNECT_SECONDS = 20.0
"""FFmpeg studies a stream for up to 5 s, and a key frame may be 10 s away."""
STALL_SECONDS = 5.0
"""A connection that is silent for longer is taken to be dead, as when a cable is pulled."""
_RETRY_SECONDS = 0.5
_WAIT_SECONDS = 1.2
"""The longest that `shots` blocks: above the period of a 1 Hz camera, below the 2 s in which a run must end."""
_OUTAGE_TICK_SECONDS = 0.25
"""Short, as the other camera of a pair waits this long for one that is down."""
_BACKLOG = 8
"""Frames kept for a busy tracker: a network's usual burst, and a quarter of a second's delay."""
_JUDGED_FRAMES = 100
"""Frames over which losses are judged, so that a slow start is not taken for a slow tracker."""
_TICK_NS = 1000
"""Keeps apart two stamps that would be equal."""
_DRIFT = 1.0002
"""A camera's clock may run this much slower than ours."""
# A Path has only one slash after the scheme.
_ADDRESS = re.compile(r"([a-z][a-z0-9+]+):/+(.*)", re.IGNORECASE | re.DOTALL)

FALLING_BEHIND = Notice(
    "{about} sends frames faster than they are tracked, so some are skipped",
    "The newest frames win, to keep the delay short",
    "Lower the camera's rate or size, if every frame matters",
)


def is_stream(path: Path) -> bool:
    if str(path).isdecimal() or _ADDRESS.match(str(path)):
        return not os.path.exists(path)
    return re.fullmatch(r"/dev/video\d+", os.path.realpath(path)) is not None


def public_name(location: str) -> str:
    """An input's name for messages. Of an address only the host is kept, as the path may hold a password too."""
    address = _ADDRESS.match(location)
    if not address and (os.path.exists(location) or not re.search(r":.*[@=]|\?.*=", location)):
        return location
    secret, _, rest = (address[2] if address else location).rpartition("@")
    # After a slash, an @ may end a password as well as stand inside one.
    host = None if re.search(r"[/?#]", secret) else re.match(r"(\[[\w:]+\]|[\w.-]+)(:\d+)?(?=[/?#]|$)", rest)
    return (f"{address[1].lower()}://" if address else "") + (host[0] if host else "...")


def open_stream(request: Request) -> Recording:
    address = f"/dev/video{request.location}" if request.location.isdecimal() else request.location
    name = public_name(address)
    if parts := _ADDRESS.match(address):
        if parts[1].lower() not in SCHEMES:
            raise InputError(f"cannot read {name}: a stream's address begins with one of {', '.join(SCHEMES)}")
        address = f"{parts[1].lower()}://{parts[2].strip()}"
    elif not os.access(address, os.R_OK | os.W_OK):
        raise InputError(f"the webcam {name} does not exist, or is not yours: plug it in, and join the group 'video'")
    unused = [first := _Receiver(address)]
    # The request lives as long as the recording, or any of its generators, may still want this connection.
    close_first = weakref.finalize(request, first.close)
    try:
        stated = first.first_rate(name)
    except BaseException:
        close_first()
        raise

    def shots() -> Iterator[Shot]:
        with contextlib.closing(unused.pop() if unused else _Receiver(address)) as receiver:
            yield from _shots(receiver, request, name)

    rate = request.fps or (stated if RATE_BOUNDS[0] <= stated <= FASTEST_CAMERA else ASSUMED_RATE)
    return Recording(shots, request.camera, None, rate, has_clock=True, is_live=True)


def _shots(receiver: _Receiver, request: Request, name: str) -> Iterator[Shot]:
    """During an outage it gives shots that fail to load, so that the caller can warn, and can stop."""
    timeout, count, skipped = _WAIT_SECONDS, 0, 0
    while True:
        stamp, arrival, image = receiver.take(timeout)
        yield Shot(request.camera, stamp, arrival, functools.partial(_pixels, image, name))
        timeout, count = _OUTAGE_TICK_SECONDS if image is None else _WAIT_SECONDS, count + 1
        if count % _JUDGED_FRAMES == 0:
            request.notices.set(FALLING_BEHIND, count > _JUDGED_FRAMES and receiver.skipped > skipped, name)
            skipped = receiver.skipped


def _pixels(image: Array | None, name: str) -> Array:
    if image is None:
        raise InputError(f"nothing comes from {name}, so it is being connected to again: check the camera")
    return image


class _Receiver:
    """Keeps the newest frames of one address, on a thread of its own."""

    def __init__(self, address: str) -> None:
        self.skipped = 0
        self._address = address
        self._frames: collections.deque[tuple[int, int, Array]] = collections.deque(maxlen=_BACKLOG)
        self._changed, self._closed = threading.Condition(), threading.Event()
        self._last_ns, self._rate = 0, 0.0
        self._failure = ""
        self._process: subprocess.Popen[bytes] | None = None
        threading.Thread(target=self._keep_connected, daemon=True).start()

    def first_rate(self, name: str) -> float:
        """Waits for the first frame. An address that has never worked is more likely wrong than down."""
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self._failure)
            if not self._frames:
                raise InputError(f"cannot read {name}: {self._failure}")
            return self._rate

    def take(self, seconds: float) -> tuple[int, int, Array | None]:
        """A frame's stamp, arrival and pixels; or, after `seconds`, the time with no pixels."""
        with self._changed:
            if self._changed.wait_for(lambda: self._frames, seconds):
                return self._frames.popleft()
            # Only just after the last frame, since those that are held up on the way must still follow it.
            self._last_ns = self._last_ns + _TICK_NS if self._last_ns else time.time_ns()
            return self._last_ns, time.time_ns(), None

    def close(self) -> None:
        with self._changed:
            self._closed.set()
            if self._process:
                self._process.kill()

    def _keep_connected(self) -> None:
        while True:
            failure = "check its address, the user and the password, and that nothing else holds it"
            try:
                if self._receive() == stream_capture.IS_A_FILE:
                    failure = "it is a file, not a live stream; download it first"
            except (InputError, OSError) as error:
                failure = str(error)
            with self._changed:
                self._failure = failure
                self._changed.notify_all()
            if self._closed.wait(_RETRY_SECONDS):
                return

    def _receive(self) -> int | None:
        """One connection, to its end. Gives the exit status of its process."""
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with self._changed:
            if self._closed.is_set():
                return None
            # In a session of its own, where the terminal's Ctrl-C does not look like a lost connection.
            command = [sys.executable, stream_capture.__file__]
            self._process = process = subprocess.Popen(command, bufsize=0, start_new_session=True, **pipes)
        with process:
            assert process.stdin
            try:
                process.stdin.write(os.fsencode(self._address) + b"\n")
                self._read_frames(process.stdout)
            finally:
                process.kill()
        return process.returncode

    def _read_frames(self, pipe: Any) -> None:
        header, clock, seconds = bytearray(stream_capture.HEADER.size), _StreamClock(), CONNECT_SECONDS
        while _fill(pipe, memoryview(header), seconds):
            height, width, self._rate, own, arrival = stream_capture.HEADER.unpack(header)
            check_image_size(width, height)
            image, seconds = np.empty((height, width, 3), np.uint8), STALL_SECONDS
            if not _fill(pipe, image.reshape(-1).data, seconds):
                return
            if (stamp := clock.stamp(own, arrival)) is None:
                continue
            with self._changed:
                self._last_ns = max(stamp, self._last_ns + _TICK_NS)
                self.skipped += len(self._frames) == _BACKLOG
                self._frames.append((self._last_ns, arrival, image))
                self._changed.notify_all()


class _StreamClock:
    """Stamps from the stream's own timing, which has no network jitter, aligned to the least delayed frame."""

    def __init__(self) -> None:
        self._own = self._stamp = 0

    def stamp(self, milliseconds: float, arrival_ns: int) -> int | None:
        """None for a frame of the backlog that a new connection begins with."""
        own = round(milliseconds * 1e6) if abs(milliseconds) < 1e15 else 0
        step, last = own - self._own, self._stamp
        timed = self._own and 0 < step < STALL_SECONDS * NANOSECONDS
        self._own, self._stamp = own, min(last + round(step * _DRIFT), arrival_ns) if timed else arrival_ns
        return None if 0 <= self._stamp - last < (step / 2 if timed else NANOSECONDS / FASTEST_CAMERA) else self._stamp


def _fill(pipe: Any, buffer: memoryview, seconds: float) -> bool:
    while len(buffer):
        count = pipe.readinto(buffer) if select.select([pipe], [], [], seconds)[0] else 0
        if not count:
            return False
        buffer = buffer[count:]
    return True
