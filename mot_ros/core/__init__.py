"""What every other folder uses: types, boxes, errors, notices, limits and settings."""
