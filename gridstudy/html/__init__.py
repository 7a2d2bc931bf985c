"""The HTML report, and the summaries that notebooks show."""
