"""What happened: a table, read as it was randomized. Pilots are read here too."""
