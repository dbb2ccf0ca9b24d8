# The faces of one person.

uint64 id
builtin_interfaces/Time first_seen
builtin_interfaces/Time last_seen
uint32 count
# The latest face: left, top, width, height, in 0-based pixels.
float64[4] box
# The best face so far.
sensor_msgs/CompressedImage thumbnail
# The person track that the latest face lay in, or 0.
uint64 track_id
# Earlier clusters that turned out to be this person.
uint64[] merged_ids
