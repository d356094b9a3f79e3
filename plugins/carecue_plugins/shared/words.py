"""Words that several recognizers use."""

OTHER = "other"  # the label of whatever is none of a model's targets
PRESSED = ("button", "dispenser")  # the kinds of sensor that hold no state
