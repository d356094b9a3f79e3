"""Daily activities from a wrist accelerometer, once the home's sensors have located the person."""

from carecue_plugins.recognizers.wrist_adl.learner import WristLearner
from carecue_plugins.recognizers.wrist_adl.recognizer import WristAdl

PLUGINS = [WristAdl, WristLearner]
