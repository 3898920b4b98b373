"""Each gene's linear model, its moderated variance, and its t and F tests."""
