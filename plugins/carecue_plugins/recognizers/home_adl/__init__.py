"""Daily activities, learned from one home's on/off sensors."""

from carecue_plugins.recognizers.home_adl.learner import HomeAdlLearner
from carecue_plugins.recognizers.home_adl.recognizer import HomeAdl
from carecue_plugins.recognizers.home_adl.suggest import Suggest

PLUGINS = [HomeAdl, HomeAdlLearner, Suggest]
