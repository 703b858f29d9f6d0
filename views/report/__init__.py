"""One HTML page of a whole study."""
