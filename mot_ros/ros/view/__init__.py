"""What RViz shows: the scene, the pictures, and the layout that arranges them."""
