"""A particle filter for each SIFT feature of each object, for fixed cameras."""
