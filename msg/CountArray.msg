# Every line and zone, in the order of the zones file. Latched, and sent whenever a count changes.

std_msgs/Header header
Count[] counts
