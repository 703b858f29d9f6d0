"""One small function a Simulink block type, each of which states that block in our own blocks."""
