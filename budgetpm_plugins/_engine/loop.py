"""The monitor as a loop that wakes a callback. The async forms drive the same code from a thread."""

import asyncio
import contextvars
import inspect
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from budgetpm_plugins._engine import monitor
from budgetpm_plugins._engine.engine import LOG, Engine
from budgetpm_plugins._engine.lifecycle import withdraw
from budgetpm_plugins._engine.runner import Runner
from budgetpm_plugins._engine.verification import judge_replies
from budgetpm_plugins._errors import StoreError
from budgetpm_plugins._intentions.model import Firing, Notice

T = TypeVar("T")

_CLAIM_SECONDS = 300.0
"""How long other loops leave a firing to the one delivering it, before taking that one for dead."""
_STOP_LATENCY = 0.1


async def _awaited(result: Awaitable[T]) -> T:
    return await result


async def in_thread(function: Callable[[], T], on_cancel: Callable[[], None]) -> T:
    """On a thread of its own: checks may need the loop's default executor, so waiting for them must not fill it."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    future.set_running_or_notify_cancel()
    threading.Thread(target=contextvars.copy_context().run, args=(run,), name="budgetpm-monitor", daemon=True).start()
    try:
        return await asyncio.wrap_future(future)
    except asyncio.CancelledError:
        on_cancel()
        raise


@dataclass(kw_only=True)
class MonitorLoop:
    engine: Engine
    owner: str | None
    on_fire: Callable[[Firing], Any]
    on_notice: Callable[[Notice], Any] | None
    every: float
    stop: threading.Event | asyncio.Event
    event_loop: asyncio.AbstractEventLoop | None = None
    _cancelled: threading.Event = field(default_factory=threading.Event)
    _delivery: Future[Any] | None = None
    _failed: set[str] = field(default_factory=set)

    def cancel(self) -> None:
        self._cancelled.set()
        if self._delivery is not None:
            self._delivery.cancel()

    def run(self) -> None:
        runner = Runner(self.engine, self.event_loop)
        next_tick = time.monotonic()
        try:
            while not self._stopping():
                if time.monotonic() >= next_tick:
                    next_tick = time.monotonic() + self.every
                    self._failed.clear()
                    monitor.start_tick(self.engine, runner, self.owner)
                elif not runner.busy:
                    self._cancelled.wait(min(next_tick - time.monotonic(), _STOP_LATENCY))
                    continue
                runner.collect(min(next_tick - time.monotonic(), _STOP_LATENCY))
                self._deliver_all(judge=not runner.busy)
        finally:
            runner.stop()
            runner.collect()

    def _stopping(self) -> bool:
        return self.stop.is_set() or self._cancelled.is_set()

    def _deliver_all(self, *, judge: bool) -> None:
        try:
            if judge:
                judge_replies(self.engine, self.owner)
            firings, notices = monitor.offered(self.engine, self.owner)
            for firing in firings:
                self._deliver(self.on_fire, firing)
            if self.on_notice is not None:
                for notice in notices:
                    # With a verifier, an undecided reply is still waiting for its turn.
                    if notice.kind != "undecided" or self.engine.verifier is None:
                        self._deliver(self.on_notice, notice)
        except StoreError as error:
            LOG.warning("firings wait until the store is back: %s", error)

    def _deliver(self, callback: Callable[[Any], Any], item: Firing | Notice) -> None:
        if item.id in self._failed or self._stopping() or not self._claim(item.id):
            return
        delivered = False
        try:
            self._call(callback, item)
            delivered = True
        except Exception:
            self._failed.add(item.id)
            if not self._cancelled.is_set():
                LOG.exception("the callback failed; %s will be offered again", item.id)
        finally:
            with self.engine.scope.writing as state:
                if delivered:
                    withdraw(state, item.id)
                else:
                    state.put("claims", item.id, None)

    def _claim(self, key: str) -> bool:
        with self.engine.scope.writing as state:
            now = self.engine.now()
            free = (key in state.firings or key in state.notices) and state.claims.get(key, now) <= now
            if free:
                state.put("claims", key, now + _CLAIM_SECONDS)
        return free

    def _call(self, callback: Callable[[Any], Any], item: Firing | Notice) -> None:
        result = callback(item)
        if not inspect.isawaitable(result):
            return
        if self.event_loop is None:
            asyncio.run(_awaited(result))
        else:
            self._delivery = asyncio.run_coroutine_threadsafe(_awaited(result), self.event_loop)
            self._delivery.result()
