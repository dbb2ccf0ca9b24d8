"""One camera in every form of calibration file, against OpenCV's own projection."""

import cv2
import numpy as np
import pytest
import yaml
from footage_makers import mutations

from mot_ros import InputError
from mot_ros.io.inputs.calibration import read_calibration
from support import Heard

RAYS = np.array([[0.5, -0.3, 1], [-0.4, 0.2, 1], [0.1, 0.4, 1]])


def ros(matrix, distortion, **more):
    wrapped = {"camera_matrix": matrix, "distortion_coefficients": distortion}
    wrapped = {key: {"rows": 1, "data": value.ravel().tolist()} for key, value in wrapped.items()}
    return yaml.safe_dump({"image_width": 640, "image_height": 480} | wrapped | more)


def kalibr(matrix, distortion, fisheye, name="cam0", **more):
    camera = {"camera_model": "pinhole", "distortion_model": "equidistant" if fisheye else "radtan"}
    camera |= {"intrinsics": matrix[(0, 1, 0, 1), (0, 1, 2, 2)].tolist(), "resolution": [640, 480]}
    return yaml.safe_dump({name: camera | {"distortion_coeffs": distortion.tolist()} | more})


def opencv(suffix, **values):
    storage = cv2.FileStorage(suffix, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    for key, value in values.items():
        storage.write(key, value)
    return storage.releaseAndGetString()


def sample(suffix):
    return lambda k, d, fisheye: opencv(
        suffix,
        image_width=640,
        image_height=480,
        camera_matrix=k,
        distortion_coefficients=d,
        fisheye_model=int(fisheye),
    )


def model(fisheye):
    return "equidistant" if fisheye else "plumb_bob"


FORMS = {
    "ros": lambda k, d, fisheye: ros(k, d, distortion_model=model(fisheye).upper()),
    "older ros": lambda k, d, fisheye: ros(k, d, camera_model="fisheye" if fisheye else "plumb_bob"),
    "kalibr": kalibr,
    "opencv yaml": sample(".yml"),
    "opencv xml": sample(".xml"),
    "opencv names": lambda k, d, fisheye: opencv(
        ".yml", imageSize=np.array([640.0, 480]), cameraMatrix=k, distCoeffs=d, model=model(fisheye)
    ),
    "topic echo": lambda k, d, fisheye: (
        yaml.safe_dump({"width": 640, "height": 480, "k": k.ravel().tolist(), "d": d.tolist()})
        + f"distortion_model: {model(fisheye)}\n---\n"
    ),
}


def camera(seed):
    rng = np.random.default_rng(seed)
    across, down, x, y = rng.uniform(250, 350, 4)
    return np.array([[across, 0, x], [0, down, y], [0, 0, 1]]), rng.uniform(-0.03, 0.03, 4)


def read(text, folder, suffix="", notices=None):
    (folder / "camera").write_text(text)
    return read_calibration(f"{folder}/camera{suffix}", notices)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rays(form, seed, tmp_path):
    (matrix, distortion), fisheye = camera(seed), seed % 2
    project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
    pixels = project(RAYS[:, None], np.zeros(3), np.zeros(3), matrix, distortion)[0][:, 0]
    found = read(FORMS[form](matrix, distortion, fisheye), tmp_path)
    assert found.size == (640, 480) and found.to_rays(pixels) == pytest.approx(RAYS, abs=1e-3)


def test_ost_txt(tmp_path):
    text = "# oST version 5.0 parameters\n\n[image]\n\nwidth\n640\n\nheight\n480\n\n[narrow_stereo]\n\ncamera matrix\n"
    found = read(text + "300 0 320\n0 301 240\n0 0 1\n\ndistortion\n-0.1 0.02 0 0 0\n", tmp_path)
    assert (found.size, found.matrix[1, 1], found.distortion[0]) == ((640, 480), 301, -0.1)


def test_a_camera_of_a_chain_is_chosen_by_name(tmp_path):
    text, notices = kalibr(*camera(0), True) + kalibr(*camera(1), False, "cam1"), Heard()
    assert read(text, tmp_path, ":cam1", notices).matrix == pytest.approx(camera(1)[0]) and not notices.lines
    assert read(text, tmp_path, "", notices).lens == "equidistant" and notices.about(":cam1")
    with pytest.raises(InputError, match="cam0, cam1"):
        read(text, tmp_path, ":cam2")


K, D = camera(0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kalibr(K, D, False, camera_model="omni"), "omni"),
        (kalibr(K, D[:0], False, camera_model="ds", distortion_model="none"), "'ds'"),
        (kalibr(K, D[:1], False, distortion_model="fov"), "fov"),
        (ros(K, 0 * D, distortion_model="double_sphere"), "double_sphere"),
        (ros(K, D, xi=0.9), "omnidirectional"),
        (ros(K, D), "may be a fisheye"),
        (ros(K, D, distortion_model="plumb_bob", camera_model="fisheye"), "both"),
        (ros(K, np.tile(D, 2), distortion_model="equidistant"), "8 distortion"),
        (ros(K.T, D, distortion_model="plumb_bob"), "row by row"),
        (ros(K, D).replace("distortion_coefficients", "lens_distortions"), "lens_distortions"),
        (opencv(".yml", K=K, D=D), "image_width"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
    ],
    ids=lambda value: value[:12],
)
def test_a_lens_is_never_taken_for_another(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(text, tmp_path)


@pytest.mark.parametrize("form", FORMS)
def test_damaged_files_read_or_fail_cleanly(form, tmp_path):
    refused = 0
    for data in mutations(FORMS[form](K, D, True).encode(), 150):
        (tmp_path / "camera").write_bytes(data)
        try:
            read_calibration(tmp_path / "camera")
        except InputError as error:
            refused += str(tmp_path) in str(error)
    assert refused > 50
