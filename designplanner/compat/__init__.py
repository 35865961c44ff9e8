"""What earlier releases did, and every later one must go on doing."""
