"""Turns from changes of posture, and peaks of activity after Padhye, Zhang, Rapp and Bergstrom (2011)."""

from carecue_plugins.recognizers.turning.command import AuditTurns
from carecue_plugins.recognizers.turning.recognizer import Turning

PLUGINS = [Turning, AuditTurns]
