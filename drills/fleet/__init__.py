"""Faults in a fleet under load, and what a site costs there. See docs/fleet.md."""
