"""Weak forms and Newton's method. Arrays go in and arrays come out."""
