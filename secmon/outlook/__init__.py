"""What coming work would expose, and what each repair would cure."""
