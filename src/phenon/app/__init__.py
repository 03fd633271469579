"""``phenon app``: a local page that builds a command from what is ticked, and runs it."""
