# Everyone who is remembered, under the header of the latest image used.

std_msgs/Header header
FaceCluster[] clusters
