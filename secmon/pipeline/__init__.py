"""Feeds, telemetry and the judge in a row, with the journal that records their steps. It has no I/O and no clock."""
