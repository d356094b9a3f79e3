"""Simulated days, played over a real broker into the real service."""
