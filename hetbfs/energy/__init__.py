"""Power meters behind one protocol, and the window in which they are read."""
