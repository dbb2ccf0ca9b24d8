"""The trackers, a folder each, behind the interface in `base`."""
