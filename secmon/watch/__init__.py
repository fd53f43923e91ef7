"""Changes of status in, alerts out: the baseline, and the life cycle of an alert."""
