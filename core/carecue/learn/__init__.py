"""The learning workflow that every trainable recognizer shares."""
