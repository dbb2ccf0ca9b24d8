import os

from mot_ros.core.runtime import tune_process

os.environ["MOT_ROS_OFFLINE"] = "1"
# No test may depend on the models that this machine happens to have.
os.environ.pop("MOT_ROS_MODELS", None)
os.environ["XDG_CACHE_HOME"] = os.path.join(os.path.dirname(__file__), "..", ".work", "empty_cache")

tune_process()
