"""Process-wide tuning, for our own executables. Importing the library changes none of this."""

import contextlib
import ctypes
import gc
import os

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_USUAL_GC_THRESHOLD = gc.get_threshold()[0]


def tune_process() -> None:
    """Call before NumPy or OpenCV is imported. Variables that the user has set stay."""
    # Our matrices are small, so BLAS threads would only spin on a robot's few cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # These libraries' own messages would break the one-line errors.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    # Importing makes objects by the hundred thousand and no garbage. The default would search them again and again.
    gc.set_threshold(50_000)
    # glibc would hand each frame's images back to the kernel, and fault them in again for the next.
    with contextlib.suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)
        mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)


def end_start_up() -> None:
    """Collect garbage as usual from now on, but never search what start-up made: that would cost frames."""
    if gc.get_freeze_count():
        # A node is being configured again. What its last configuration made is garbage now, and must not stay frozen.
        gc.unfreeze()
        gc.collect()
    gc.freeze()
    gc.set_threshold(_USUAL_GC_THRESHOLD)


def share_cores(detector: str = "") -> None:
    """Keep OpenCV to one thread, but for a detector that has nothing else to wait for.

    Its other calls are too short to gain from threads, and the second core receives, decodes or runs the network.
    """
    import cv2

    cv2.setNumThreads(-1 if detector == "hog" else 1)
