"""Alerts out to other systems: one file per destination."""
