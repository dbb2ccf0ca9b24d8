# Something that happened at a line or in a zone of the zones file.

string CROSSED="crossed"
string ENTERED="entered"
string LEFT="left"
string LOITERING="loitering"

# The stamp is that of the frame in which it happened, which may be a little before it is told.
std_msgs/Header header
string event
# Of the line or the zone.
string name
# "in" or "out", for a crossing.
string direction
# The track's id and class.
uint64 id
string label
# The frame's number, and its seconds since the first frame.
uint64 frame
float64 time
# Seconds in the zone, for "left" and "loitering".
float64 stayed
# The picture that was saved of it, if any.
string snapshot
