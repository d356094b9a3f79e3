"""Lying side, turn angle, sitting up and walking away, from an accelerometer on the chest."""

from carecue_plugins.recognizers.trunk_posture.learner import TrunkLearner
from carecue_plugins.recognizers.trunk_posture.recognizer import TrunkPosture

PLUGINS = [TrunkPosture, TrunkLearner]
