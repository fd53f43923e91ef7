"""Real servers and real secmon processes on loopback, for tests and benchmarks."""
