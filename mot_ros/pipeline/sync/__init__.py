"""Before decoding: putting the cameras, detections, TF and depth of one instant together."""
