"""Triangles: sizing, generating, refining, searching and integrating."""
