"""The variables and constraints of generators and storage."""
