"""A particle filter that the visible and the thermal camera share."""
