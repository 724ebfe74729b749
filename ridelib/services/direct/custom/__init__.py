"""Custom: a policy from a user's own function."""
