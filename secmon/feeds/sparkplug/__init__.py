"""Sparkplug B 3.0. `payload` and `feed` need the `sparkplug` extra."""
