"""Several cameras over one floor: the site file, and running its cameras together."""
