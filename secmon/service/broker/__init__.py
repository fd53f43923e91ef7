"""The connection to the MQTT broker, and the messages that wait to be committed."""
