"""The engine is given inputs and the time, and returns what changed. It does no I/O and reads no clock."""
