"""From the bytes of a Simulink file to a Model: its systems, blocks and lines as plain data."""
