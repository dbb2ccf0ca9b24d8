# The tracks of one frame, under the header of its image. Sent for every frame, also when empty.

std_msgs/Header header
uint32 image_width
uint32 image_height
Track[] tracks
