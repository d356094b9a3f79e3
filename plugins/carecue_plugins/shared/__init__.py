"""Signal and model code that several recognizers use."""
