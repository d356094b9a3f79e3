"""Reminds staff of a missing wash, and counts how often one is missing."""

from carecue_rules.hand_hygiene.compliance import Compliance
from carecue_rules.hand_hygiene.rule import HandHygiene

PLUGINS = [HandHygiene, Compliance]
