"""Alerts and planned work in; what people should be told out."""
