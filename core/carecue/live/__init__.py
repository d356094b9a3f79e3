"""The I/O around the engine: MQTT, the embedded broker, delivery and the clock."""
