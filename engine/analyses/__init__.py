"""What can be asked of a diagram."""
