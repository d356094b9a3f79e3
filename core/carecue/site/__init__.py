"""The site file: its model, its loader and the warnings of `check`."""
