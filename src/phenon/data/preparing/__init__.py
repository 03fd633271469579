"""Preparing a table: recoding values, deriving columns and choosing rows."""
