"""The networks that have a name: where they are looked for, and how they are fetched from their authors."""

from __future__ import annotations

import hashlib
import os
import queue
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mot_ros.core.atomic import whole_file
from mot_ros.core.errors import InputError

_YOLOX = "https://github.com/Megvii-BaseDetection/YOLOX/releases/download/0.1.1rc0/"
_OPENCV = "https://huggingface.co/opencv/"
_PATIENCE = 4.0
"""Seconds of silence after which the network counts as absent."""
_CHUNK_BYTES = 2**16


@dataclass(frozen=True)
class Model:
    url: str
    size: int
    sha256: str
    licence: str
    purpose: str

    @property
    def file_name(self) -> str:
        return self.url.rpartition("/")[2]


MODELS = {
    "yolox_nano": Model(
        _YOLOX + "yolox_nano.onnx",
        3_659_407,
        "c789161ed43c8269fcd4e67c67eeeb4e80c622da2eb296a20bc6007bd18a0b7d",
        "Apache-2.0",
        "people, by default",
    ),
    "yolox_tiny": Model(
        _YOLOX + "yolox_tiny.onnx",
        20_219_662,
        "427cc366d34e27ff7a03e2899b5e3671425c262ea2291f88bb942bc1cc70b0f7",
        "Apache-2.0",
        "people; larger and slower",
    ),
    "yunet": Model(
        _OPENCV + "face_detection_yunet/resolve/main/face_detection_yunet_2023mar.onnx",
        232_589,
        "8f2383e4dd3cfbb4553ea8718107fc0423210dc964f9f4280604804ed2552fa4",
        "MIT",
        "faces, by default",
    ),
    "sface": Model(
        _OPENCV + "face_recognition_sface/resolve/main/face_recognition_sface_2021dec.onnx",
        38_696_353,
        "0ba9fbfa01b5270c96627c4ef784da859931e02f04419c829e83484087c34e79",
        "Apache-2.0",
        "knowing a face again; used once fetched",
    ),
}
DEFAULT_MODELS = ("yolox_nano", "yunet")


class ModelUnavailable(InputError):
    """A named model is neither here nor to be had. The message names `mot-ros models`."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f"{cause}: run 'mot-ros models fetch {name}', or name a folder that has it in MOT_ROS_MODELS")


def known_name(given: str) -> str | None:
    """The name of the model that `given` spells, by its name or its file's, unless a file is called that."""
    spelt = given.lower().replace("-", "_")
    named = (name for name, model in MODELS.items() if spelt in (name, model.file_name, model.file_name[:-5]))
    return None if os.path.isfile(given) else next(named, None)


def is_offline() -> bool:
    return os.environ.get("MOT_ROS_OFFLINE", "").lower() not in ("", "0", "false", "no", "off")


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "mot_ros", "models")


def find(name: str) -> Path | None:
    """The model's file, if it is here. A damaged one in the user's folder is refused; one in the cache is absent."""
    model = MODELS[name]
    if (folder := os.environ.get("MOT_ROS_MODELS")) and os.path.isfile(own := Path(folder, model.file_name)):
        if not _is_whole(own, model):
            raise ModelUnavailable(name, f"{own} is damaged, cut off or unreadable (wrong SHA-256), so remove it")
        return own
    cached = cache_folder() / model.file_name
    return cached if _is_whole(cached, model) else None


def obtain(name: str, progress: Callable[[float], None] | None = None) -> Path:
    """The model's file, downloaded first if need be. `progress` hears the share done; without it a bar is drawn."""
    if path := find(name):
        return path
    model = MODELS[name]
    path = cache_folder() / model.file_name
    if is_offline():
        state = f"{path} is damaged or cut off" if os.path.exists(path) else f"the model {name} is not here"
        raise ModelUnavailable(name, f"{state}, and MOT_ROS_OFFLINE forbids a download")
    # What only a download needs is imported late, as every start would wait for it.
    from http.client import HTTPException

    try:
        with whole_file(path) as draft:
            _download(model, draft, progress)
    except (OSError, InputError, HTTPException) as error:
        reason = getattr(error, "reason", None) or error
        cause = str(getattr(reason, "strerror", None) or reason).removesuffix(": choose another place")
        raise ModelUnavailable(name, f"the model {name} could not be fetched ({cause})") from None
    return path


def resolve(given: str, progress: Callable[[float], None] | None = None) -> str:
    """The path that a setting means: a known name's file, or itself."""
    return str(obtain(name, progress)) if (name := known_name(given)) else given


def _is_whole(path: Path, model: Model) -> bool:
    try:
        return path.stat().st_size == model.size and hashlib.sha256(path.read_bytes()).hexdigest() == model.sha256
    except OSError:
        return False


def _download(model: Model, draft: Path, progress: Callable[[float], None] | None) -> None:
    from tqdm import tqdm

    done, hidden = 0, True if progress else None
    with _connect(model.url) as response, open(draft, "wb") as file:
        if not progress:
            tqdm.write(f"mot-ros: downloading {model.url} ({model.size / 1e6:.1f} MB, {model.licence})", sys.stderr)
        with tqdm(total=model.size, unit="B", unit_scale=True, leave=False, disable=hidden) as bar:
            while done <= model.size and (chunk := response.read1(_CHUNK_BYTES)):
                done += file.write(chunk)
                bar.update(len(chunk))
                if progress:
                    progress(min(done / model.size, 1.0))
    if done < model.size:
        raise InputError(f"the download was cut off after {done} of {model.size} bytes")
    if not _is_whole(draft, model):
        raise InputError("what came has the wrong SHA-256")


def _connect(url: str) -> Any:
    """On a thread, as no timeout covers a name look-up, and on a robot with no uplink one can take a minute."""
    import http.client
    import urllib.request

    outcome: queue.Queue[Any] = queue.Queue()

    def connect() -> None:
        try:
            outcome.put(urllib.request.urlopen(url, timeout=4 * _PATIENCE))
        except (OSError, http.client.HTTPException) as error:
            outcome.put(error)

    threading.Thread(target=connect, daemon=True).start()
    try:
        response = outcome.get(timeout=_PATIENCE)
    except queue.Empty:
        raise TimeoutError("no answer from the network") from None
    if isinstance(response, Exception):
        raise response
    return response
