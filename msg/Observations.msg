# All that a site needs of one camera's frame, under the header of its image. It holds no image.

std_msgs/Header header
# Chosen anew whenever the camera's node starts, as its tracklet ids then start again.
uint32 run_id
uint32 image_width
uint32 image_height
ObservedTracklet[] tracklets

# False where no detector ran on this frame, which is not the same as finding nothing.
bool detector_ran
# Left, top, width, height and score of each detection, one after another.
float32[] detections
# One for each detection.
string[] detection_class_ids

# The lens, as in sensor_msgs/CameraInfo. k is all zeros where the camera is not calibrated.
float64[9] k
float64[] d
string distortion_model
# The frame in which the optical frame has `pose`. Empty: the pose is unknown.
string pose_frame_id
geometry_msgs/Pose pose
