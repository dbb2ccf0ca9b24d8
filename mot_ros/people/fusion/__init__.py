"""People on one floor, from the observations of any number of cameras."""
