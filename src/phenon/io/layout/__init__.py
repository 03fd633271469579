"""Finding the table in a text file or a sheet: its header, its rows and where they end."""
