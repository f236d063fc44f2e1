"""The states of a plant, each with its timers and the outcomes of its events.

Both drivers work from this. Nothing is worked out before it is asked for, or twice.
"""

from typing import NamedTuple

from .keys import read_plant
from .rules import Step
from .state import new_state
from .timers import Event, calendar, timers


class Outcome(NamedTuple):
    chance: float
    node: "Node"
    counts: dict
    restarts: dict


class Node:
    def __init__(self, plant, state):
        self.state = state
        self.timers = {timer.event: timer for timer in timers(plant, state)}
        self.outcomes = {}


class Chain:
    def __init__(self, keys):
        self.plant = read_plant(keys)
        self.calendar = calendar(self.plant)
        self.nodes = {}
        new = self.node(new_state(self.plant))
        self.start = self.outcomes(new, (Event("begin", self.plant),))

    def node(self, state):
        key = state.frozen()
        if key not in self.nodes:
            self.nodes[key] = Node(self.plant, state)
        return self.nodes[key]

    def outcomes(self, node, events):
        """All that can come of these events, which happen together."""
        if events not in node.outcomes:
            node.outcomes[events] = list(self.every_outcome(node.state, events))
        return node.outcomes[events]

    def every_outcome(self, state, events):
        scripts = [[]]
        while scripts:
            luck = Luck(scripts.pop())
            step = Step(self.plant, state, luck.pick)
            step.carry_out(events)
            scripts += luck.other_scripts
            yield Outcome(
                luck.chance, self.node(step.state), step.counts, step.restarts
            )


class Luck:
    """Answers from a script, then with the first option, and notes the others."""

    def __init__(self, script):
        self.script = script
        self.answers = []
        self.other_scripts = []
        self.chance = 1

    def pick(self, chances):
        if len(self.answers) < len(self.script):
            answer = self.script[len(self.answers)]
        else:
            answer, *others = [option for option in chances if chances[option] > 0]
            self.other_scripts += [[*self.answers, other] for other in others]
        self.answers.append(answer)
        self.chance *= chances[answer]
        return answer
