# What a camera says of one of its tracklets in one frame. Boxes are left, top, width, height, in pixels from 0.

# The camera's own id, and one of Track's states.
uint64 id
uint8 state
string class_id
float32 confidence
float32[4] box
# False while it is only remembered.
bool reported
# Seconds since it was last seen.
float32 unseen_for
# The detection that it was matched to in this frame. Empty: none.
float32[] detection
# Its appearance in each camera, scaled so that the largest value is 255. Sent a few times a second, and else empty.
uint8[] visible_signature
uint8[] thermal_signature
