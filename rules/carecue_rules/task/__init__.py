"""Step-by-step prompts, and things left on."""

from carecue_rules.task.left_on import LeftOn
from carecue_rules.task.rule import Task

PLUGINS = [Task, LeftOn]
