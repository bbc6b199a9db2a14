"""A growable table of floats whose rows are handed out and taken back."""

from collections.abc import Sequence

import numpy as np


class SlotTable:
    def __init__(self, width: int) -> None:
        self.data = np.zeros((width, 16))
        """One array per field, so that a tick reads each contiguously."""
        self.used = np.zeros(16, dtype=bool)
        self._free = list(range(15, -1, -1))

    def add(self, values: Sequence[float]) -> int:
        if not self._free:
            size = len(self.used)
            extra = size // 2
            self.data = np.pad(self.data, ((0, 0), (0, extra)))
            self.used = np.pad(self.used, (0, extra))
            self._free = list(range(size + extra - 1, size - 1, -1))
        slot = self._free.pop()
        self.data[:, slot] = values
        self.used[slot] = True
        return slot

    def remove(self, slot: int) -> None:
        self.used[slot] = False
        self._free.append(slot)
