"""The state folder: its database, and what reads and prunes it."""
