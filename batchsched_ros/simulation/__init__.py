"""Closed loops over a simulated world or a recording, and what is learnt from them."""
