"""What carers are shown: how things stand now, a day's timeline, trends and the care record."""
