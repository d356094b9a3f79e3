"""Scenarios: timelines with the reminders that they should, and should not, cause."""
