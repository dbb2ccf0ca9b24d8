"""What the nodes are built from. Only this folder and `nodes` import ROS."""
