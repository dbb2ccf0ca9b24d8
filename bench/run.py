"""`make bench`, or `make bench PARTS="sparse live"`. Prints Markdown tables; pictures go to .work/bench/."""

import importlib
import sys

from mot_ros.core.runtime import end_start_up, tune_process

PARTS = {
    **dict.fromkeys(
        ("sparse", "sparse_paper", "registration", "cooperative", "fixed", "ablations", "faces"), "accuracy"
    ),
    **dict.fromkeys(("processes", "scaling", "long_faces"), "speed"),
    "live": "live",
}

if __name__ == "__main__":
    tune_process()
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()}: choose from {', '.join(PARTS)}")
    data = importlib.import_module("measures").DATA
    end_start_up()
    for part in sys.argv[1:] or PARTS:
        if data.is_dir() or part in ("scaling", "live"):
            getattr(importlib.import_module(PARTS[part]), part)()
        else:
            print(f"Skipped {part}: no footage in {data}; set MOT_ROS_DATA.")
