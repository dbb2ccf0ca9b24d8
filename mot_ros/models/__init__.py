"""Trained networks: where they are kept, and running them."""
