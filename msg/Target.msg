# How the followed target is doing. Sent for every frame, under the header of its image.

# Nobody is chosen.
uint8 NONE=0
uint8 SEEN=1
# Not seen for under 3 s, and expected back about where it was.
uint8 HIDDEN=2
# Not seen for longer, and looked for everywhere.
uint8 LOST=3

std_msgs/Header header
uint8 state
# Its track's id, which stays the same however long it is away.
uint64 id
# Seconds since it was last seen.
float64 unseen_for
# Filled in only while it is seen.
Track track
