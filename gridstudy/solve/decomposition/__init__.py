"""Many scenarios, solved apart and joined by Benders cuts."""
