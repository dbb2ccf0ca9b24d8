"""The stated limits. Each lies above what real rigs bring, and below what would exhaust a robot."""

from mot_ros.core.errors import InputError

MIN_IMAGE_SIDE = 16
MAX_IMAGE_SIDE = 8192
MAX_DETECTIONS = 1000
MAX_TRACKS = 500
MAX_PARTICLES = 10_000
MAX_TABLE_BYTES = 512 * 2**20
MAX_DOCUMENT_BYTES = 2**20
MAX_PRIOR_BYTES = 64 * 2**20
MAX_FRAME_NUMBER = 100_000_000


def check_image_size(width: int, height: int, smallest: int = 1) -> None:
    if min(width, height) < smallest or max(width, height) > MAX_IMAGE_SIDE:
        raise InputError(
            f"the image is {width}x{height}, and each side must be {smallest} to {MAX_IMAGE_SIDE} pixels: resize it"
        )


def check_detection_count(count: int, where: str = "one frame") -> None:
    if count > MAX_DETECTIONS:
        raise InputError(
            f"{where} has {count} detections, over the limit of {MAX_DETECTIONS}: raise the detector's threshold"
        )
