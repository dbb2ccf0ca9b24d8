from __future__ import annotations

from dataclasses import dataclass

from mot_ros.core.settings import SettingsGroup, setting


@dataclass(frozen=True)
class FaceSettings(SettingsGroup):
    detector: str = setting(
        "auto",
        "Where faces come from, unless `detections` is set. `auto` is YuNet, or the cascade when YuNet cannot be had.",
        choices=("auto", "cascade", "yunet", "topic"),
    )
    detections: str = setting("", "Path of a MOT file of faces.")
    yunet_model: str = setting("", "Path of a YuNet model. Empty: the store's, downloaded on first use.")
    embedding_model: str = setting(
        "", "Path of an SFace model, to know someone who returns. Empty: the store's, if it is there. `none`: no model."
    )
    search_interval: float = setting(
        0.2, "Time between searches of the whole image. 0: search every frame, and track no heads.", (0, 10), "s"
    )
    white_balance: bool = setting(True, "Take the colour of the light out before faces are found and compared.")
    min_size: float = setting(0.05, "Smallest face that is searched for, as a share of the image's height.", (0.01, 1))
    min_score: float = setting(0.8, "Least score of a new YuNet face. A tracked one needs a fifth less.", (0.05, 1))
    min_skin: float = setting(0.15, "Least share of skin colour in a cascade face. Grey images skip it.", (0, 1))

    appearance: str = setting("hsv", "How faces are compared.", choices=("hsv", "rgb", "zncc", "covariance"))
    local_tracks: str = setting(
        "ends", "Extend faces with no neighbour in the next frame, all, or none.", choices=("ends", "all", "none")
    )
    track_time: float = setting(0.6, "Length of a local track, each way.", (0, 2), "s")
    max_gap: float = setting(3.0, "Longest time that a link bridges.", (0.01, 30), "s")
    scales: str = setting(
        "fixed", "Divide dissimilarities by constants, or by their deviations in the video.", choices=("fixed", "video")
    )
    method: str = setting("map", "The exact MAP partition, or single-link clustering.", choices=("map", "single_link"))
    false_rate: float = setting(0.01, "Beta: the share of detections that are no face.", (1e-6, 0.999))
    start_rate: float = setting(0.005, "Pe: the chance that a detection is a person's first.", (1e-9, 0.5))
    rejoin: bool = setting(True, "Join the clusters of someone who was hidden behind another, or who returns.")
    same_person: float = setting(0.45, "Least cosine between the embeddings of one person.", (0, 1))

    window: float = setting(15.0, "Live: the faces that each solution covers.", (1, 300), "s")
    interval: float = setting(1.0, "Live: time between solutions.", (0.1, 60), "s")
    keep_time: float = setting(600.0, "Live: someone is forgotten this long after last being seen.", (1, 604_800), "s")
    keep_people: int = setting(100, "Live: most people remembered.", (1, 1000))
    folder: str = setting("", "Live: keep an album in this folder. Empty: nothing is written.")
