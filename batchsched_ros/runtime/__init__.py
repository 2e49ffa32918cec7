"""What the nodes do in real time, as plain objects that are handed the time."""
