"""The rules for cells, which are the same in every format."""
