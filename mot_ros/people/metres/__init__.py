"""The one way to metres for a single camera: boxes, depth and scans in; bodies on the ground out."""
