"""The program that holds one connection to a webcam or a stream, and writes its frames to standard output.

It is a process of its own because OpenCV cannot be interrupted while it waits, and prints addresses with their
passwords. The address comes on standard input, where `ps` does not show it. It imports nothing of mot_ros.
"""

from __future__ import annotations

import os
import struct
import sys
import threading
import time

import cv2

HEADER = struct.Struct("<IIddq")
"""Before each BGR image: height, width, the stated rate, the stream's own time in ms or 0, and the arrival in ns."""
IS_A_FILE = 3
"""An exit status."""


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def main() -> int:
    address = os.fsdecode(sys.stdin.buffer.readline()).rstrip("\n")
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # Libraries may print, and must not do so among the frames.
    frames = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    is_webcam, is_http = "://" not in address, address.startswith("http")
    capture = cv2.VideoCapture(address, cv2.CAP_V4L2 if is_webcam else cv2.CAP_FFMPEG)
    if is_http and capture.get(cv2.CAP_PROP_FRAME_COUNT) > 1:
        return IS_A_FILE
    # JPEGs sent over HTTP carry no time, and FFmpeg makes one up.
    timed = not is_webcam and not (is_http and ".m3u8" not in address)
    while (read := capture.read())[0]:
        own = capture.get(cv2.CAP_PROP_POS_MSEC) if timed else 0.0
        frames.write(HEADER.pack(*read[1].shape[:2], capture.get(cv2.CAP_PROP_FPS), own, time.time_ns()))
        frames.write(read[1].data)
        frames.flush()
    return 0


if __name__ == "__main__":
    os._exit(main())
