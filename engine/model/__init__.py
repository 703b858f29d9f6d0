"""From a diagram to one system of equations."""
