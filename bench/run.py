"""`make bench`, or `make bench PARTS="sparse live"`. Prints Markdown tables; pictures go to .work/bench/."""

import importlib
import os
import sys

from mot_ros.core.runtime import end_start_up, tune_process

MODULES = {
    "pixels": "pixels detect_rates night no_model prior",
    "detection": "small_people mounts smoke",
    "following": "following identity",
    "robot": "robot robot_live",
    "accuracy": "sparse sparse_paper fixed",
    "cooperative": "cooperative cooperative_variants",
    "registration": "registration unrelated_pairs rooms clock_offsets parallax",
    "faces": "faces face_variants blur",
    "inputs": "inputs",
    "counting": "counting counting_speed",
    "sites": "sites handover calibration site_speed",
    "site_live": "site_live",
    "markers": "markers",
    "speed": "processes scaling long_faces",
    "live": "live_pixels live",
}
PARTS = {part: module for module, parts in MODULES.items() for part in parts.split()}
GENERATED = ("scaling", "live", "rooms", "inputs", "robot_live", "counting_speed", "site_speed", "site_live", "markers")

if __name__ == "__main__":
    tune_process()
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()}: choose from {', '.join(PARTS)}")
    data = importlib.import_module("measures").DATA
    os.environ.setdefault("MOT_ROS_MODELS", str(data / "models"))
    end_start_up()
    for part in sys.argv[1:] or PARTS:
        if data.is_dir() or part in GENERATED:
            getattr(importlib.import_module(PARTS[part]), part)()
        else:
            print(f"Skipped {part}: no footage in {data}; set MOT_ROS_DATA.")
