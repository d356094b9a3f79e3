"""Recognizes nursing procedures from one to five accelerometers on the body."""

from carecue_plugins.recognizers.nursing.learner import NursingLearner
from carecue_plugins.recognizers.nursing.recognizer import Nursing

PLUGINS = [Nursing, NursingLearner]
