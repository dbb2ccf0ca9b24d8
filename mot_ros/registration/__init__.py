"""Aligning the thermal camera with the visible one, in space and in time."""
