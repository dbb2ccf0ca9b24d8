"""The steps of one frame, in order: decoding, preparing, locating the camera, detecting, tracking."""
