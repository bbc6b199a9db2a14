"""Model replies on disk, each committed as it arrives, so that a run can be stopped at any moment and resumed."""

import json
import os
import sqlite3
import threading
from pathlib import Path
from typing import Any

from budgetpm_plugins._errors import InputError

_VERSION = 1


class ReplyCache:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        path = Path(folder, "replies.db")
        self._lock = threading.Lock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=60, isolation_level=None, check_same_thread=False)
            [version] = self._database.execute("PRAGMA user_version").fetchone()
            if version < _VERSION:
                self._database.execute("CREATE TABLE IF NOT EXISTS replies (key TEXT PRIMARY KEY, reply TEXT NOT NULL)")
                self._database.execute(f"PRAGMA user_version = {_VERSION}")
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{path}: cannot be used as a cache: {error}") from None
        if version > _VERSION:
            self.close()
            raise InputError(f"{path} is in format {version}, and this release reads up to {_VERSION}; upgrade")

    def get(self, key: str) -> dict[str, Any] | None:
        with self._lock:
            row = self._database.execute("SELECT reply FROM replies WHERE key = ?", (key,)).fetchone()
        return None if row is None else dict(json.loads(row[0]))

    def put(self, key: str, reply: dict[str, Any]) -> None:
        with self._lock:
            self._database.execute("INSERT OR REPLACE INTO replies VALUES (?, ?)", (key, json.dumps(reply)))

    def close(self) -> None:
        self._database.close()
