"""One small MQTT-shaped interface and its implementations."""
