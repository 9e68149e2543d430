"""Packs on a line."""
