"""The stored format: one intention in the metadata of one Mem0 row. docs/mem0.md describes it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from budgetpm_adapters.mem0._scopes import Ids
from budgetpm_plugins._errors import InputError
from budgetpm_plugins._intentions.model import Firing, Intention
from budgetpm_plugins._intentions.progress import LeafState, Progress
from budgetpm_plugins._json import canonical_json
from budgetpm_plugins._stores.codec import decoder, encode

VERSION = 1
GATE_KEY, ID_KEY, STATUS_KEY, RECORD_KEY = "budgetpm_gate", "budgetpm_id", "budgetpm_status", "budgetpm_record"
_EVIDENCE_CHARS = 500


class NewerRecord(InputError):
    """Going on would overwrite what this release cannot read."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    ids: Ids
    intention: Intention
    words: str
    """The row's text: what was said, then each amendment."""
    progress: Progress | None = None
    firings: tuple[Firing, ...] = ()
    """Those not yet acknowledged."""
    sources: tuple[str, ...] = ()
    """The ids of the other memories that state it."""
    heard: tuple[str, ...] = ()
    """Digests of the messages that made, changed or cancelled it."""
    durable: bool = False
    """Whether the gate that wrote it had a store that outlives its process."""
    revision: int = 0

    @property
    def is_open(self) -> bool:
        return self.intention.status == "pending" or bool(self.firings)

    @property
    def rank(self) -> tuple[bool, bool, int]:
        """Of two copies, the higher is the later. An ending is final."""
        return self.intention.status != "pending", not self.is_open, self.revision

    def body(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "revision": self.revision,
            "durable": self.durable,
            "ids": self.ids,
            "words": self.words,
            "intention": json.loads(encode(self.intention)),
            "progress": self.progress and json.loads(encode(self.progress)),
            "firings": json.loads(encode(list(self.firings))),
            "sources": self.sources,
            "heard": self.heard,
        }

    def metadata(self, gate: str) -> dict[str, str]:
        """Flat strings, which every vector store keeps and can filter on."""
        status = "open" if self.is_open else self.intention.status
        record = canonical_json(self.body())
        return {GATE_KEY: gate, ID_KEY: self.intention.id, STATUS_KEY: status, RECORD_KEY: record}


def metadata_of(row: Mapping[str, Any]) -> Mapping[str, Any]:
    return row.get("metadata") or {}


def holds_record(row: Mapping[str, Any]) -> bool:
    return RECORD_KEY in metadata_of(row)


def read_record(row: Mapping[str, Any]) -> Record:
    try:
        body = json.loads(metadata_of(row)[RECORD_KEY])
        if body["version"] <= VERSION:
            return _decoded(body)
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"memory {row.get('id')} has a damaged {RECORD_KEY}: {error!r:.200}") from None
    raise NewerRecord(
        f"memory {row.get('id')} holds an intention in format {body['version']}, and this release reads up to "
        f"{VERSION}; upgrade budgetpm-plugins"
    )


def _decoded(body: dict[str, Any]) -> Record:
    record: Record = decoder(Record)(json.dumps({key: value for key, value in body.items() if key != "version"}))
    if record.intention.status == "pending" and record.progress is None:
        raise ValueError("a pending intention has no progress")
    return replace(record, progress=record.progress and lasting_progress(record.progress))


def _brief(evidence: Any) -> Any:
    text = evidence if isinstance(evidence, str) else canonical_json(evidence)
    return evidence if len(text) <= _EVIDENCE_CHARS else f"{text[: _EVIDENCE_CHARS - 3]}..."


def lasting_progress(progress: Progress) -> Progress:
    """Without the history of checks, which would have the row rewritten at every look."""
    leaves = tuple(
        LeafState(
            leaf.met_at, _brief(leaf.evidence), leaf.due, leaf.held, dict(leaf.baselines), wants_look=leaf.wants_look
        )
        for leaf in progress.leaves
    )
    return Progress(progress.since, 0, leaves, progress.firings, progress.clock, progress.confirming)


def lasting_firing(firing: Firing) -> Firing:
    return replace(firing, evidence=_brief(firing.evidence))
