"""A private PostgreSQL server on loopback, for tests that stop and start it."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

SHARED_SERVER = os.environ.get("BUDGETPM_TEST_POSTGRES")
PASSWORD = "s3cret-pa55word"


def _binaries():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        (pytest.fail if SHARED_SERVER else pytest.skip)("PostgreSQL's server programs are not installed")
    return Path(found).parent


class PrivateServer:
    def __init__(self):
        self._bin = _binaries()
        self._folder = Path(tempfile.mkdtemp(prefix="budgetpm-pg-"))
        self._user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self._run("initdb", "-U", "gate", "-A", "scram-sha-256", "--pwfile=password", "--no-sync", "-E", "UTF8")
        self.url = f"postgresql://gate:{PASSWORD}@127.0.0.1:{self.port}/postgres"
        self.start()

    def _run(self, program, *args):
        command = [self._bin / program, "-D", "data", *args]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True, capture_output=True, timeout=120)

    def start(self):
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k '' -F")

    def stop(self):
        self._run("pg_ctl", "stop", "-w", "-m", "immediate")

    def remove(self):
        if (self._folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self._folder)
