"""A message in, readings out: one file per payload dialect. A feed orders nothing and raises no alert."""
