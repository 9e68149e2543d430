"""Rasters, outlines and fixes, from files as people save them."""
