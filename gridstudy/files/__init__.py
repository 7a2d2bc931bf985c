"""Study folders, tables, network formats and results."""
