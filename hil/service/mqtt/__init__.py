"""Publishing runs over MQTT: the broker's address, the connection to it, and the messages."""
