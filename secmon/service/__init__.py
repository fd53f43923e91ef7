"""The daemon: all that touches a socket, a file or a clock, wired around the folders that decide."""
