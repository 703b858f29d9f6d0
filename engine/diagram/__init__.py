"""A diagram as plain, immutable data."""
