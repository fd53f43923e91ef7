"""MQTT messages in, events out: one file per payload dialect."""
