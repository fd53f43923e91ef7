"""The security index: how it is solved, proven and kept current."""
