"""Building blocks that know nothing of files, methods or ROS."""
