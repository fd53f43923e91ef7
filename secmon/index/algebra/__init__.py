"""Exact linear algebra on H: the signatures and checks that decide index 1 and 2 for any plan."""
