"""Results as people read them: tables, text and the HTML page."""
