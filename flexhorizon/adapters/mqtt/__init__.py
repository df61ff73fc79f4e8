"""MQTT: the connection, the messages in and out, and the embedded broker."""
