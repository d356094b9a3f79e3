"""How a person gets up from bed, from a piezo strip under the mattress (Jain et al., 2015)."""

from carecue_plugins.recognizers.bed_mobility.command import Mobility
from carecue_plugins.recognizers.bed_mobility.learner import MobilityLearner
from carecue_plugins.recognizers.bed_mobility.recognizer import BedMobility

PLUGINS = [BedMobility, MobilityLearner, Mobility]
