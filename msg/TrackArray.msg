# The tracks of one frame, under the header of its image. Sent for every frame, also when empty.

std_msgs/Header header
uint32 image_width
uint32 image_height
# The camera's pose in the tracks' ground frame, when has_ground is set.
bool has_ground
string ground_frame_id
geometry_msgs/Pose camera_pose
Track[] tracks
