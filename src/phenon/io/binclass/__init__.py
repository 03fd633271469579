"""The files of the BinClass program. They are bytes in fixed columns, held here as Latin-1."""
