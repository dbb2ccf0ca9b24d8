"""Keeping thread pools from fighting over a robot's few cores."""

import os


def limit_thread_pools() -> None:
    """Call before NumPy or OpenCV is imported. What the user has set stays.

    Our matrices are small, so BLAS threads would only spin. FFmpeg's own messages would break the one-line errors.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
