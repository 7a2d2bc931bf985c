"""AC repair by successive linearisation."""
