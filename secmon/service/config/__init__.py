"""The config file, and the files and secrets that it names."""
