"""Particle filters guided by how people move through the scene, for fixed cameras."""
