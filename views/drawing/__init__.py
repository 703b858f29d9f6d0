"""Pictures of block diagrams and of state graphs."""
