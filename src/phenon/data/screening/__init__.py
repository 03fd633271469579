"""Accidents of a file that a fit would turn into clusters, found before it does."""
