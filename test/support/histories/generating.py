"""Seeded histories of faults and commands for a service, and the shrinking of one that fails."""

import math
from dataclasses import dataclass, replace
from random import Random

LAYOUTS = ("crossing", "shared depot", "door", "docks in a row")

# Each kind's weight, and the seconds that it may last. Most pass by themselves.
_BRIEF, _LONG = (0.3, 2.0, 6.0, 12.0), (3.0, 20.0, 70.0, 150.0)
_KINDS = {
    "kill dispatcher": (3, _BRIEF + _LONG),
    "kill dispatcher in a save": (2, _BRIEF),
    "kill navigator": (3, (*_BRIEF, *_LONG, math.inf)),
    "shut navigator down": (1, _BRIEF),
    "cut link": (2, (*_BRIEF, *_LONG, math.inf)),
    "flap link": (2, (20.0, 60.0)),
    "lose messages": (2, _LONG[:3]),
    "delay messages": (2, _LONG[:3]),
    "fill the car's disk": (2, _LONG),
    "fill the base's disk": (2, _LONG),
    "unset clock": (1, _LONG[:3]),
    "jump clock": (2, (0.0,)),
    "slow planning": (1, _LONG[:2]),
    "refuse to dock": (1, _LONG),
    "sensors report": (1, (0.0,)),
    "cancel": (3, (0.0,)),
    "emergency stop": (2, _BRIEF),
    "clear": (4, (0.0,)),
    "pause": (1, _LONG[:2]),
    "return home": (1, (0.0,)),
    "own mission": (1, (0.0,)),
}


@dataclass(frozen=True)
class Action:
    time: float  # s from the start
    kind: str
    car: int
    seconds: float  # that it lasts
    amount: float  # from 0 to 1: how large the loss, the delay, the gap or the jump is


@dataclass(frozen=True)
class History:
    seed: int  # of the network's losses and delays, and of the docks' failures
    cars: int
    layout: str
    parked_power: float  # W
    once: bool  # a fleet's single mission, in place of a service
    actions: tuple[Action, ...]


def generate(seed):
    rng = Random(f"history {seed}")
    cars = rng.choice((1, 2, 3))
    span = 15 + 25 * cars  # s; about as long as the first tours take
    actions, time = [], 0.0
    for _ in range(rng.randint(1, 8)):
        # Faults matter most when they meet, so half of them follow closely on another.
        follows = actions and rng.random() < 0.5
        time = time + rng.expovariate(0.5) if follows else span * rng.random()
        (kind,) = rng.choices(list(_KINDS), [weight for weight, _ in _KINDS.values()])
        seconds, amount = rng.choice(_KINDS[kind][1]), round(rng.random(), 2)
        actions.append(Action(round(time, 1), kind, rng.randrange(cars), seconds, amount))
    actions.sort(key=lambda action: action.time)
    layout = rng.choice(LAYOUTS if cars > 1 else LAYOUTS[:1])
    once = cars > 1 and rng.random() < 0.2
    return History(seed, cars, layout, rng.choice((0.0, 3.0)), once, tuple(actions))


def shrink(history, fails):
    """Gives a history that still `fails`, and of which no simpler variant does."""
    while simpler := next(filter(fails, _simpler_variants(history)), None):
        history = simpler
    return history


def _simpler_variants(history):
    actions = history.actions
    for index in range(len(actions)):
        yield replace(history, actions=actions[:index] + actions[index + 1 :])
    if history.cars > 1 + history.once:
        kept = tuple(replace(each, car=min(each.car, history.cars - 2)) for each in actions)
        yield replace(history, cars=history.cars - 1, actions=kept)
    for name, plain in (("layout", LAYOUTS[0]), ("parked_power", 0.0), ("once", False)):
        if getattr(history, name) != plain:
            yield replace(history, **{name: plain})
    for index, action in enumerate(actions):
        for seconds in sorted(each for each in _KINDS[action.kind][1] if each < action.seconds):
            shorter = replace(action, seconds=seconds)
            yield replace(history, actions=(*actions[:index], shorter, *actions[index + 1 :]))
