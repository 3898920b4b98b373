"""Each gene's linear model, and its tests."""
