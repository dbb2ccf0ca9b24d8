"""From pixels to metres: cameras, the ground, and how large a person looks."""
