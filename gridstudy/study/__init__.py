"""`Study`, `Schedule`, `Verification` and the base of features, as plain data."""
