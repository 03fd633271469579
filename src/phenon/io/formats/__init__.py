"""A module for each form of file, whose ``read`` gives the cells as found, and their helpers."""
