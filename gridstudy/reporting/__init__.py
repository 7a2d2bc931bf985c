"""What a run found, as text, pictures and one HTML page."""
