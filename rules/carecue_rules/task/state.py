"""What a task keeps across restarts. Steps are known by name, so that they can be edited and moved."""

from datetime import date
from typing import Literal, TypeAlias

from pydantic import Field

from carecue import Instant, State

Outcome: TypeAlias = Literal["unaided", "prompted", "helped", "unfinished", "unknown"]


class Prompt(State):
    time: Instant
    told: bool  # and not asked: the sensors were working and saw nothing


class Run(State):
    """One occurrence of the task."""

    started: Instant
    since: Instant  # evidence counts from here
    watched: Instant  # a blind spot matters from here
    moved: Instant  # the latest progress
    done: list[str] = Field(default_factory=list)
    dropped: list[str] = Field(default_factory=list)  # a carer chose to skip these
    busy: dict[str, Instant] = Field(default_factory=dict)  # activities under way
    jumped_to: str | None = None  # a step that was seen while an earlier one was missing
    prompts: dict[str, Prompt] = Field(default_factory=dict)
    open: str | None = None
    helped: bool = False

    def settled(self, step: str) -> bool:
        return step in self.done or step in self.dropped


class Pace(State):
    """How long one step is given, as learned from `base`, the wait in the site file."""

    base: float
    wait: float
    streak: int = 0


class Result(State):
    time: Instant
    outcome: Outcome
    completed: bool


class TaskState(State):
    run: Run | None = None
    checked: Instant | None = None  # every start by the clock up to here has been dealt with
    days: list[date] = Field(default_factory=list)  # started, so that a clock set back repeats nothing
    triggered: Instant | None = None
    first_up: Instant | None = None  # out of bed in today's hours, though back in it since
    recent: dict[str, list[Instant]] = Field(default_factory=dict)  # for steps done ahead of the start
    paces: dict[str, Pace] = Field(default_factory=dict)
    results: list[Result] = Field(default_factory=list)
