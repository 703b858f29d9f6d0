"""Ready diagrams, loadable by name."""
