"""Lines and zones: counts and alarms from tracks alone."""
