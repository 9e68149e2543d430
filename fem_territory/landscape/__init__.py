"""Rasters, outlines, packs and fixes, read into one working coordinate system."""
