from __future__ import annotations

from dataclasses import dataclass, field

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MIN_IMAGE_SIDE
from mot_ros.core.settings import SettingsGroup, setting
from mot_ros.detection.registry import DETECTORS
from mot_ros.models.devices import DEVICE_NAMES


@dataclass(frozen=True)
class BackgroundSettings(SettingsGroup):
    pixels: int = setting(110_000, "About how many pixels it works on.", (5000, 4_000_000))
    min_difference: float = setting(16.0, "Least change that counts as foreground.", (1, 255), "grey levels")
    deviations: float = setting(3.0, "Least change, in deviations of the pixel's own noise.", (1, 20))
    learning_time: float = setting(6.0, "How slowly the background follows gradual change.", (0.1, 3600), "s")
    absorb_time: float = setting(20.0, "When something still and untracked becomes background.", (0.1, 3600), "s")
    hold_time: float = setting(300.0, "When something still and tracked becomes background.", (0.1, 86_400), "s")
    darkest_shadow: float = setting(0.65, "Brightness of the darkest shadow removed. 1 removes none.", (0.1, 1))
    min_area: float = setting(0.0004, "Smallest blob, as a share of the image.", (0, 1))
    people: bool = setting(True, "Join fragments and split groups into person-sized boxes.")


@dataclass(frozen=True)
class HogSettings(SettingsGroup):
    height: int = setting(540, "Images are scaled to this height. People need 100 pixels there.", (128, 2160), "px")
    min_margin: float = setting(0.0, "Least SVM margin.", (-2, 5))


@dataclass(frozen=True)
class OnnxSettings(SettingsGroup):
    model: str = setting(
        "",
        "A path, or a name of `mot-ros models`. Empty: `auto` and `people` use yolox_nano.",
    )
    device: str = setting("auto", "What runs the network. auto: the fastest that starts.", choices=DEVICE_NAMES)
    input_size: int = setting(0, "Side of the model's input, where that is free. 0: ask the model.", (0, 4096), "px")
    budget: int = setting(
        0, "Most network runs for a frame's crops of small people, plus one. 0: 4, or 12 on an accelerator.", (0, 100)
    )
    classes: str = setting("person", "The model's class names or numbers to keep, comma-separated. Empty: all.")
    min_score: float = setting(0.1, "Least score.", (0.001, 1))
    overlap: float = setting(0.45, "Of two boxes with a larger IoU, the weaker goes.", (0, 1))


@dataclass(frozen=True)
class HubSettings(SettingsGroup):
    model: str = setting("facebook/detr-resnet-50", "A `transformers` object detector: its hub name, or its folder.")
    classes: str = setting("person", "Its class names to keep, comma-separated. Empty: all.")
    min_score: float = setting(0.3, "Least score.", (0.001, 1))


@dataclass(frozen=True)
class DetectorSettings(SettingsGroup):
    detector: str = setting("auto", "Where detections come from, unless `detections` is set.", choices=DETECTORS)
    detections: str = setting("", "Path of a file, or a folder, of detections.")
    detect_rate: float = setting(
        0.0, "Most detector runs a second. 0: what suits the detector and the hardware.", (0, 1000), "Hz"
    )
    detect_wait: str = setting(
        "auto",
        "Whether a live frame waits for its detections. auto: only for `topic`. Lossless mode always does.",
        choices=("auto", "always", "never"),
    )
    rotate: int = setting(0, "The clockwise turn that makes the picture upright: 90, 180 or 270.", (-270, 270), "deg")
    auto_rotate: bool = setting(True, "While `rotate` is 0, take the turn from TF, or find it from the people in view.")
    crop: tuple[float, ...] = setting((), "Detect only in this part of the image: x, y, width, height.")
    background: BackgroundSettings = field(default_factory=BackgroundSettings)
    hog: HogSettings = field(default_factory=HogSettings)
    onnx: OnnxSettings = field(default_factory=OnnxSettings)
    hub: HubSettings = field(default_factory=HubSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rotate % 90:
            raise InputError(f"setting 'rotate' must be 0, 90, 180 or 270, not {self.rotate}")
        if self.crop and (len(self.crop) != 4 or min(self.crop[:2]) < 0 or min(self.crop[2:]) < MIN_IMAGE_SIDE):
            raise InputError(f"setting 'crop' must be x, y, width, height, from 0 and at least {MIN_IMAGE_SIDE} a side")
