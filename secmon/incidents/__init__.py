"""Alerts and planned work in, incidents out: what to tell people, and how seldom."""
