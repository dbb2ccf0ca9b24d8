"""The path from images to tracks, shared by the nodes and the command line."""
