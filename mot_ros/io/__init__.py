"""Files, images, bags and messages, read and written without ROS."""
