"""The formats that pypowsybl converts."""
