# One tracked object. Pixels count from 0 at the top left corner of the image.

uint8 TENTATIVE=0
uint8 CONFIRMED=1
# Not seen in this frame: the box is a prediction.
uint8 OCCLUDED=2

uint8 CAMERA_VISIBLE=1
uint8 CAMERA_THERMAL=2

uint64 id
uint8 state
# Empty when the detector names no class.
string class_id
# From 0 to 1.
float32 confidence
# Seconds since the track began.
float64 age

# Left, top, width, height.
float64[4] box
# Of the box centre, in pixels a second.
float64[2] image_velocity
# Of centre x, centre y, width and height, row-major.
float64[16] box_covariance
# The CAMERA_ bits of the cameras that hold the track in this frame.
uint8 cameras

# Whether the fields below are known.
bool has_position
# True: measured on the ground, z up. False: in the optical frame, from an assumed person height.
bool on_ground
string position_frame_id
# Of the feet, in metres and metres a second.
geometry_msgs/Point position
geometry_msgs/Vector3 velocity
float64[9] position_covariance
