"""A camera's lens and pose as the YAML of ROS's calibration tool, with `position` and `orientation` added."""

from __future__ import annotations

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from mot_ros.geometry.camera import CameraModel, pinhole


def calibration_text(camera: CameraModel) -> str:
    assert camera.rotation is not None and camera.position is not None
    lens = writable(camera)
    count = 4 if lens.lens == "equidistant" else max(len(np.trim_zeros(lens.distortion, "b")), 5)
    count = next(each for each in (4, 5, 8, 12, 14) if each >= count)
    document = {
        "image_width": int(lens.size[0]),
        "image_height": int(lens.size[1]),
        "distortion_model": "rational_polynomial" if count > 5 else lens.lens,
        "camera_matrix": {"rows": 3, "cols": 3, "data": lens.matrix.ravel().round(6).tolist()},
        "distortion_coefficients": {"rows": 1, "cols": count, "data": lens.distortion[:count].round(9).tolist()},
        "position": camera.position.round(4).tolist(),
        "orientation": Rotation.from_matrix(camera.rotation.T).as_quat().round(7).tolist(),
    }
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=120)


def writable(camera: CameraModel) -> CameraModel:
    """The lens in a model that ROS knows. Tsai's is fitted with a polynomial."""
    if camera.lens != "tsai":
        return camera
    pixels = np.linspace(0, 1, 50)[1:, None] * (np.array(camera.size) - camera.matrix[:2, 2]) + camera.matrix[:2, 2]
    ideal = np.linalg.norm(camera.to_rays(pixels)[:, :2], axis=1)
    seen = np.linalg.norm((pixels - camera.matrix[:2, 2]) / camera.matrix.diagonal()[:2], axis=1)
    k1, k2 = np.linalg.lstsq(np.column_stack([ideal**3, ideal**5]), seen - ideal, rcond=None)[0]
    return pinhole(camera.size, camera.matrix, [k1, k2])
