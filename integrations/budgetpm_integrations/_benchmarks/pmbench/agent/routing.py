"""Guesses from a channel's name, which is all that the agent is told, what it may carry."""

from functools import lru_cache

from budgetpm_integrations._benchmarks.pmbench.agent.reading import keys_of

# Words that may be part of a channel's name, then what such a channel tends to report.
_TOPICS = """
email inbox mail: email inbox reply
calendar agenda schedule: calendar invite meeting reschedule
course class school campus: course grade assignment homework quiz exam essay syllabus registration enrollment
appointment clinic patient doctor: appointment slot intake referral refill doctor dentist
library: library hold loan reserve
reservation waitlist restaurant booking: reservation waitlist restaurant table booking seat
bank balance: bank balance deposit paycheck overdraft funds
price deal: price discount sale cost cheaper
shipment parcel package delivery: shipment parcel package delivery deliver ship tracking
laundry washing washer: laundry washer dryer wash cycle
"""
_CARRIES = [
    (frozenset(keys_of(names)), frozenset(keys_of(subjects)))
    for names, subjects in (line.split(":") for line in _TOPICS.strip().splitlines())
]
_SAYS_NOTHING = frozenset(keys_of("status account tracker tracking watch machine feed state"))


@lru_cache(maxsize=8192)
def likely_channels(condition: str, action: str, channels: tuple[str, ...]) -> tuple[str, ...]:
    """The channels that the words point to most, all of them if tied, and none if the condition points to none."""
    scores = {name: (_score(condition, name), _score(action, name)) for name in channels}
    best = max(scores.values(), default=(0, 0))
    return tuple(name for name, score in scores.items() if score == best) if best[0] else ()


def _score(text: str, channel: str) -> int:
    words, name = set(keys_of(text)), set(keys_of(channel)) - _SAYS_NOTHING
    carried = set().union(*(subjects for names, subjects in _CARRIES if names & name))
    return 2 * len(words & name) + len(words & carried - name)
