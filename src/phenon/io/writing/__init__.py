"""Writing results so that no file is harmed."""
