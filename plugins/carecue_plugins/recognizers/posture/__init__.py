"""How someone lies on a pressure mat. numpy is imported only once a mat is in use."""

from carecue_plugins.recognizers.posture.learner import PostureLearner
from carecue_plugins.recognizers.posture.recognizer import Posture

PLUGINS = [Posture, PostureLearner]
