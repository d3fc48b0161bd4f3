"""A journal's events in words."""

import math
import re
from collections import Counter
from collections.abc import Mapping

from ctmc_ros.mission.journal import Event

HOMEWARD_REASONS = {
    "done": "the tour is done",
    "budget": "the budget is used up",
    "recalled": "it was called back",
    "battery": "the battery is low",
    "link": "the link to the other cars is lost",
    "silence": "another car is out of touch, and waiting for it costs too much",
}


def narrate(event: Event) -> str | None:
    """None for events that only mark time."""
    sensor, reason = event["sensor"], event.get("reason", "")
    match event["event"]:
        case "resume":
            return f"resumed with {sum(event['energy'].values()):.0f} J spent"
        case "plan":
            stops = ", ".join(event["tour"]) or "no stops"
            stops += "".join(
                f"; {key} is left out, as {why}" for key, why in event.get("left_out", {}).items()
            )
            return f"planned {stops}" if reason == "start" else f"replanned, as {reason}: {stops}"
        case "no_plan":
            return f"going on without a new plan: {reason}"
        case "leg_failed":
            return f"the leg to {sensor or 'the depot'} failed: {reason}"
        case "wait":
            return f"waiting {reason}"
        case "give_way":
            return f"giving way to {reason}"
        case "adjust":
            return f"aiming at {sensor}: {_move(event['turn'], event['advance'])}"
        case "leave":
            return f"left {sensor}: {reason}"
        case "skip":
            return f"skipped {sensor}: {reason}"
        case "homeward":
            return f"heading home, as {HOMEWARD_REASONS[reason]}"
        case "harm":
            return f"the simulator saw harm to {', '.join(event['harmed'])}"
        case "end":
            return f"{event['outcome']}: {event['message']}"
    return None


def skips_in_words(skipped: Mapping[str, str], stops: int) -> str:
    """How many of the stops were skipped, and their most common cause."""
    kinds = {reason: re.sub(r"[\d.]+", "", reason) for reason in skipped.values()}
    kind, count = Counter(kinds[reason] for reason in skipped.values()).most_common(1)[0]
    cause = next(reason for reason in kinds if kinds[reason] == kind)
    which = "" if count == len(skipped) else f"{count} of them "
    verb = "was" if len(skipped) == 1 else "were"
    return f"{len(skipped)} of {stops} stops {verb} skipped, {which}because {cause}"


def _move(turn: float, advance: float) -> str:
    turning = f"{abs(math.degrees(turn)):.0f}° {'left' if turn > 0 else 'right'}"
    rolling = f"{abs(100 * advance):.0f} cm {'ahead' if advance > 0 else 'back'}"
    return ", ".join(words for words, amount in ((turning, turn), (rolling, advance)) if amount)
