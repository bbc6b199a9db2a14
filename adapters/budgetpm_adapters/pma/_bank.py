"""The notes of our memory agent."""

from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any, Self

from pydantic import TypeAdapter, ValidationError
from rapidfuzz import fuzz, utils

from budgetpm_plugins import InputError

_VERSION = 1


@dataclass(frozen=True, slots=True)
class Entry:
    id: str
    content: str
    created_at: str = field(default_factory=lambda: datetime.now(UTC).isoformat())


@dataclass
class MemoryBank:
    """Facts, lessons and a line of status, under the names that upstream's `UniversalMemory` gives them."""

    knowledge: list[Entry] = field(default_factory=list)
    procedural: list[Entry] = field(default_factory=list)
    status: str = ""
    saved: int = 0
    """How many entries there have ever been, so that an id is never used twice."""

    def __len__(self) -> int:
        return len(self.knowledge) + len(self.procedural)

    def save_knowledge(self, content: str) -> str:
        return self._save(self.knowledge, content)

    def save_procedural(self, content: str) -> str:
        return self._save(self.procedural, content)

    def update_status(self, content: str) -> None:
        self.status = content

    def get(self, memory_id: str) -> Entry | None:
        return next((entry for entry in (*self.knowledge, *self.procedural) if entry.id == memory_id), None)

    def delete(self, memory_id: str) -> bool:
        if (entry := self.get(memory_id)) is not None:
            (self.knowledge if entry in self.knowledge else self.procedural).remove(entry)
        return entry is not None

    def search(self, query: str, top_k: int = 5) -> dict[str, list[Entry]]:
        """The closest of each kind by shared words; among equals, the latest."""

        def closest(entries: list[Entry]) -> list[Entry]:
            def likeness(entry: Entry) -> float:
                return fuzz.token_set_ratio(query, entry.content, processor=utils.default_process)

            return sorted(entries, key=likeness)[::-1][:top_k]

        return {"knowledge": closest(self.knowledge), "procedural": closest(self.procedural)}

    def to_dict(self) -> dict[str, Any]:
        return {"version": _VERSION, **asdict(self)}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """Also reads upstream's banks, which have no version."""
        version = data.get("version", _VERSION) if isinstance(data, dict) else _VERSION
        if version != _VERSION:
            raise InputError(f"the bank is in format {version!r}, and this release reads {_VERSION}; upgrade")
        try:
            return TypeAdapter(cls).validate_python(data)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"not a memory bank: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None

    def _save(self, entries: list[Entry], content: str) -> str:
        self.saved += 1
        entries.append(Entry(f"m{self.saved}", content))
        return entries[-1].id
