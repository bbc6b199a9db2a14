"""The real hosted clients, on a mock transport that pages and queues as the service's documentation says."""

import inspect
import itertools
import json
from datetime import UTC, datetime

import httpx
import pytest

from budgetpm_adapters.mem0 import gate_memory
from tests.adapters.local_mem0 import actions, fired

mem0 = pytest.importorskip("mem0")

ANA = {"user_id": "ana"}
CALL = "Remind me to call the plumber tomorrow at 2 pm"
HOST = "http://mem0.invalid"
LARGEST_PAGE = 50


def matches(row, filters):
    def holds(key, value):
        if key in ("AND", "OR"):
            return (all if key == "AND" else any)(matches(row, part) for part in value)
        if key == "metadata":
            return value.items() <= (row["metadata"] or {}).items()
        return key in row if value == "*" else row.get(key) == value

    return all(holds(key, value) for key, value in filters.items())


class Service:
    def __init__(self):
        self.rows, self.queue, self.pages, self._ids = {}, [], [], itertools.count()

    def work_off_queue(self):
        while self.queue:
            body = self.queue.pop(0)
            ids = {key: value for key, value in (body | body.get("filters", {})).items() if key.endswith("_id")}
            for message in body["messages"]:
                key = f"row-{next(self._ids)}"
                self.rows[key] = {"id": key, "memory": message["content"], "metadata": body.get("metadata"), **ids}

    def __call__(self, request):
        status, reply = self._answer(request.method, request.url, json.loads(request.content or "{}"))
        return httpx.Response(status, json=reply, request=request)

    def _answer(self, method, url, body):
        found = [row for row in self.rows.values() if matches(row, body.get("filters", {}))]
        match method, url.path.strip("/").split("/"):
            case "GET", ["v1", "ping"]:
                return 200, {"org_id": "org", "project_id": "project"}
            case "POST", ["v3", "memories", "add"]:
                self.queue.append(body)
                return 200, {"event_id": f"event-{next(self._ids)}", "status": "PENDING"}
            case "POST", ["v3", "memories", "search"]:
                return 200, {"results": found[:10]}
            case "POST", ["v3", "memories"]:
                page, size = int(url.params.get("page", 1)), min(int(url.params.get("page_size", 100)), LARGEST_PAGE)
                self.pages.append(page)
                following = f"{HOST}{url.path}?page={page + 1}" if page * size < len(found) else None
                return 200, {"count": len(found), "next": following, "results": found[(page - 1) * size :][:size]}
            case "DELETE", ["v1", "memories"]:
                self.rows = {key: row for key, row in self.rows.items() if not matches(row, dict(url.params))}
            case "DELETE", ["v2", "entities", kind, name]:
                self.rows = {key: row for key, row in self.rows.items() if row.get(f"{kind}_id") != name}
            case _, ["v1", "batch"]:
                for item in body["memories"]:
                    self._answer(method, url.copy_with(path=f"/v1/memories/{item['memory_id']}/"), item)
            case _, ["v1", "memories", key] if key not in self.rows:
                return 404, {"detail": "Memory not found"}
            case "GET", ["v1", "memories", key]:
                return 200, self.rows[key]
            case "PUT", ["v1", "memories", key]:
                row = self.rows[key]
                row |= {"memory": body.get("text", row["memory"]), "metadata": body.get("metadata", row["metadata"])}
            case "DELETE", ["v1", "memories", key]:
                del self.rows[key]
            case _:
                raise AssertionError(f"unexpected request: {method} {url}")
        return 200, {"message": "done"}


@pytest.fixture
def service():
    return Service()


class Awaited:
    """Lets one test drive both clients."""

    def __init__(self, memory):
        self.memory, self.gate = memory, memory.gate

    def __getattr__(self, name):
        async def method(*args, **kwargs):
            result = getattr(self.memory, name)(*args, **kwargs)
            return await result if inspect.isawaitable(result) else result

        return method


@pytest.fixture(params=["MemoryClient", "AsyncMemoryClient"])
def start(request, service, clock, monkeypatch):
    # The async client's first ping bypasses the transport that it is given.
    monkeypatch.setattr("requests.get", lambda url, **_: service(httpx.Request("GET", url)))
    http = httpx.Client if request.param == "MemoryClient" else httpx.AsyncClient

    def start():
        client = getattr(mem0, request.param)("test-key", HOST, client=http(transport=httpx.MockTransport(service)))
        return Awaited(gate_memory(client, "100/day", clock=clock))

    return start


async def test_an_intention_works_while_its_add_is_still_queued(start, service, clock):
    memory = start()
    reply = await memory.add(CALL, **ANA)
    assert reply["status"] == "PENDING" and not service.rows
    clock.advance(days=2)
    assert fired(await memory.search("hello", filters={"AND": [ANA]})) == ["call the plumber"]


async def test_130_intentions_come_back_across_pages(start, service):
    memory = start()
    for number in range(130):
        await memory.add(f"Remind me to sign form {number} tomorrow at 2 pm", **ANA)
    service.work_off_queue()
    assert len(await start().intentions(**ANA)) == 130 and max(service.pages) == 3


@pytest.mark.parametrize("landed", [False, True])
async def test_a_change_outlives_a_restart_whether_or_not_the_add_had_landed(start, service, landed):
    memory = start()
    await memory.add(f"{CALL}. Remind me to pay the rent at 5 pm.", **ANA)
    if landed:
        service.work_off_queue()
    await memory.add("Never mind the rent", **ANA)
    await memory.add("Move the call to the plumber to 4 pm", **ANA)
    service.work_off_queue()
    [intention] = await start().intentions(**ANA)
    assert (intention.action, intention.due_at.hour) == ("call the plumber", 16)
    assert len([row for row in service.rows.values() if row["metadata"]]) == 2


async def test_an_add_that_lands_after_a_restart_is_picked_up(start, service, clock):
    await start().add(CALL, **ANA)
    memory = start()
    assert await memory.intentions(**ANA) == []
    service.work_off_queue()
    clock.advance(minutes=6)
    assert actions(await memory.intentions(**ANA)) == ["call the plumber"]


async def test_typed_options_and_timestamps_are_read(start):
    from mem0.client.types import AddMemoryOptions

    memory, said_at = start(), datetime(2026, 3, 1, 20, tzinfo=UTC)
    await memory.add(CALL, AddMemoryOptions(filters={**ANA, "app_id": "shop"}, timestamp=int(said_at.timestamp())))
    [intention] = await memory.intentions(**ANA)
    assert (intention.owner, intention.due_at.day) == ("user_id=ana&app_id=shop", 2)


@pytest.mark.parametrize("batch", [False, True])
async def test_updates_and_deletes_carry_over(start, service, batch):
    memory, friday = start(), "Remind me to call the plumber on Friday at 8 am"
    await memory.add(CALL, **ANA, infer=False)
    service.work_off_queue()
    [key] = [key for key, row in service.rows.items() if not row["metadata"]]
    await (memory.batch_update([{"memory_id": key, "text": friday}]) if batch else memory.update(key, text=friday))
    assert (await memory.intentions(**ANA))[0].due_at.day == 6
    await (memory.batch_delete([{"memory_id": key}]) if batch else memory.delete(key))
    assert await memory.intentions(**ANA) == [] and not service.rows and not service.queue


@pytest.mark.parametrize("method", ["delete_all", "delete_users"])
async def test_deleting_a_user_ends_even_an_intention_that_is_still_queued(start, service, method):
    memory = start()
    for user in ("ana", "bo"):
        await memory.add(CALL, user_id=user)
    await getattr(memory, method)(**ANA)
    service.work_off_queue()
    assert [intention.owner for intention in memory.gate.intentions()] == ["user_id=bo"]
    assert await start().intentions(**ANA) == []


async def test_filters_reach_only_the_users_that_they_name(start, service, clock):
    memory = start()
    for user in ("ana", "bo", "cy"):
        await memory.add(f"Remind me to thank {user} at 10 am", user_id=user)
    service.work_off_queue()
    clock.advance(hours=2)
    either = {"OR": [ANA, {"user_id": {"in": ["bo"]}}]}
    assert fired(await memory.search("hello", filters=either)) == ["thank ana", "thank bo"]
    rows = (await memory.search("hello", filters={"user_id": "*"}))["results"]
    assert rows and not any(row["metadata"] for row in rows)
