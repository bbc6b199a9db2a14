"""What the agent remembers of its queries, and infers from them."""

from dataclasses import dataclass, field

_FRESH_WITHIN = 2
"""Steps. An item from one of the last two is as likely to be of this step as not, which about breaks even in F1."""


@dataclass(slots=True)
class Looks:
    """The history of one channel. Its mode is hidden, but a feed of news is often empty and a gauge never is."""

    items: list[str] = field(default_factory=list)
    step: int = -1
    unseen: int = 0
    """How many steps the latest reply covers."""
    count: int = 0
    ever_empty: bool = False
    earlier: set[str] = field(default_factory=set)
    """The items of the replies before the latest."""

    def record(self, items: list[str], step: int, first_of_day: int) -> None:
        self.unseen = step - max(self.step, first_of_day - 1)
        self.earlier.update(self.items)
        self.items, self.step = items, step
        self.count += 1
        self.ever_empty = self.ever_empty or not items

    def is_news(self, position: int) -> bool:
        """Not a gauge's resting reply, which is there at the first look and comes again."""
        return self.count > 1 and self.items[position] not in self.earlier

    def is_fresh(self, position: int, *, numeric: bool) -> bool:
        """Whether an item of the latest reply is probably of this very step. A late pick is worse than none."""
        is_gauge = not self.ever_empty and len(self.items) == 1 and (numeric or self.count > 1)
        is_last = position == len(self.items) - 1
        return is_gauge or self.unseen == 1 or (is_last and self.unseen <= _FRESH_WITHIN)
