"""Track files, scores and the HTML page."""
