"""Study folders and their `study.toml`."""
