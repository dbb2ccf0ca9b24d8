"""The manual's network camera: the courtyard over RTSP on loopback, and a user who presses Ctrl-C."""

import contextlib
import importlib
import os
import signal
import sys
import threading
from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

import av
from footage import COURTYARD

from support import ROOT

ADDRESS = "rtsp://user:password@camera.local/stream"


@contextlib.contextmanager
def network_camera(output):
    """Gives the address that stands for the manual's. The run is stopped once `output` has 40 lines."""
    with patch.object(sys, "path", [*sys.path, str(ROOT / "test" / "io")]):
        module = importlib.import_module("camera_server")
    server, ended = module.CameraServer(), threading.Event()
    encoder = av.CodecContext.create("libx264", "w")
    (encoder.width, encoder.height), encoder.pix_fmt, encoder.time_base = COURTYARD.size, "yuv420p", Fraction(1, 25)
    encoder.options = {"preset": "ultrafast", "tune": "zerolatency", "crf": "30"}
    frames = (av.VideoFrame.from_ndarray(COURTYARD.visible(n / module.RATE), "bgr24") for n in range(module.FRAMES))
    server.packets = [bytes(packet) for frame in frames for packet in encoder.encode(frame)]

    def interrupt():
        for _ in range(1500):
            if ended.wait(0.2):
                return
            if os.path.exists(output) and Path(output).read_text().count("\n") >= 40:
                break
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    try:
        yield server.address()
    finally:
        ended.set()
        server.stop()
