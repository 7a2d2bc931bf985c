"""Pictures of schedules and verifications."""
