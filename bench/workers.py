"""Two processes for the accuracy tables. Each keeps two sequences decoded, and what the network saw in them."""

import concurrent.futures
import copy
import functools
import multiprocessing
import zlib

from mot_ros.core.runtime import share_cores
from mot_ros.detection.yolo import Yolo


def _cache_detections():
    share_cores()
    find, found = Yolo.find, {}

    def remembered(yolo, image, size=None):
        key = image.shape, size, zlib.crc32(image[::4].tobytes())
        if key not in found:
            found[key] = find(yolo, image, size)
        return copy.deepcopy(found[key])

    Yolo.find = remembered


@functools.cache
def _worker(_):
    return concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _cache_detections)


def on(sequence, function, *arguments, lane=None, **options):
    """The future of `function(sequence, ...)`."""
    return _worker(sequence[0] in "PT" if lane is None else bool(lane % 2)).submit(
        function, sequence, *arguments, **options
    )
