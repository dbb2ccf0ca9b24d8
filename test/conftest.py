from mot_ros.core.runtime import tune_process

tune_process()
