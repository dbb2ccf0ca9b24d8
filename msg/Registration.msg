# How the thermal camera lies against the visible one.

std_msgs/Header header
# Thermal pixel to visible pixel, 0-based, row-major.
float64[9] thermal_to_visible
# Seconds added to thermal stamps.
float64 time_offset
# Width, height.
uint32[2] visible_size
uint32[2] thermal_size
# From 0 to 1.
float32 quality
