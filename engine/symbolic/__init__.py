"""The expression graph and the language that users write it in."""
