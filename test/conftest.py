import os

from mot_ros.core.runtime import tune_process

os.environ["MOT_ROS_OFFLINE"] = "1"

tune_process()
