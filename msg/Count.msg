# The running counts of one line or zone.

string name
bool is_zone
# Crossings in each direction. For a zone, how many entered and how many left.
uint64 count_in
uint64 count_out
# How many are in the zone now. 0 for a line.
uint32 occupancy
