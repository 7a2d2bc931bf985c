"""What can be added to a study, one file a feature."""
