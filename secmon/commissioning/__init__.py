"""Tie a model to a gateway: the files to start from, and what they still lack."""
