"""Calls a carer to someone who has stayed in one position too long, and leaves alone one who has turned."""

from carecue_rules.reposition.rule import Reposition

PLUGINS = [Reposition]
