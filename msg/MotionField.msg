# The likeliest direction of travel at each well-known place of the image.

std_msgs/Header header
# x, y, velocity x, velocity y for each arrow, in pixels and pixels a second.
float32[] arrows
# The same on the ground, in metres and metres a second. Empty when the ground is unknown.
float32[] ground_arrows
