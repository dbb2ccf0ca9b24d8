"""What everything speaks: types, boxes, errors, notices, limits and settings."""
