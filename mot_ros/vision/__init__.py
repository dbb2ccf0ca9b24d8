"""Pixels to evidence: levels, histograms, appearance, foreground and the motion of the camera."""
