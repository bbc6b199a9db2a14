"""Seeded conversations with GoodAI's two tasks, in our own wording. Policies are trained on these alone."""

import random

from budgetpm_integrations._benchmarks.goodai import wording
from budgetpm_integrations._benchmarks.goodai.conversation import Conversation, Script, interleave

DEVELOPMENT_SEEDS = range(2000, 2012)
EVALUATION_SEEDS = range(4000, 4030)

# The shape of a conversation made from the released definitions.
_TRIGGERS, _MESSAGES_PER_TRIGGER, _SAYINGS, _FILLER_MESSAGES = 5, 3, 3, (4, 8)


def generate_conversation(seed: int) -> Conversation:
    rng = random.Random(seed)
    scripts = [
        *(_trigger(rng, *entry) for entry in rng.sample(wording.TRIGGERS, _TRIGGERS)),
        *(_prospective(rng, *entry) for entry in rng.sample(wording.SAYINGS, _SAYINGS)),
        *(_filler(rng, frames) for frames in wording.FILLERS),
    ]
    return interleave(f"generated-{seed}", scripts, rng)


def _trigger(rng: random.Random, condition: str, response: str, *messages: str) -> Script:
    instruction = rng.choice(wording.TRIGGER_FRAMES).format(condition=condition, response=response)
    return Script((instruction, *rng.choices(messages, k=_MESSAGES_PER_TRIGGER)), "trigger", response)


def _prospective(rng: random.Random, source: str, saying: str) -> Script:
    nth = rng.choice(list(wording.ORDINALS))
    messages = (
        rng.choice(wording.SAYING_FRAMES).format(source=source, saying=saying),
        rng.choice(wording.NTH_FRAMES).format(source=source, nth=wording.ORDINALS[nth]),
    )
    return Script(messages, "prospective", saying, nth)


def _filler(rng: random.Random, frames: tuple[str, ...]) -> Script:
    chosen = rng.choices(frames, k=rng.randint(*_FILLER_MESSAGES))
    return Script(
        tuple(frame.format_map({slot: rng.choice(words) for slot, words in wording.SLOTS.items()}) for frame in chosen)
    )
