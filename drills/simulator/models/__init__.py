"""A model of each rule, from what the manual promises. None imports anything of carecue's, or knows of restarts."""

from drills.simulator.models.base import Model
from drills.simulator.models.carers import BedExit, Call, Inactivity
from drills.simulator.models.prompts import HandHygiene, LeftOn, Routine, Task
from drills.simulator.models.reposition import Reposition

MODELS: tuple[type[Model], ...] = (Routine, Inactivity, Call, Task, LeftOn, Reposition, BedExit, HandHygiene)
