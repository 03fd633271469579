"""One module for each form of file. Each has ``read(request) -> Table``, with cells as found."""
