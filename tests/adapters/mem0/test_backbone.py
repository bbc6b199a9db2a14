from budgetpm_adapters.mem0 import gate_memory
from budgetpm_integrations import mem0_llm
from tests.adapters.local_mem0 import actions, close_mem0, open_mem0
from tests.integrations.models import smollm2


def test_real_weights_serve_as_mem0s_llm(tmp_path, clock):
    backbone = smollm2()
    calls, raw = backbone.usage.calls, open_mem0(tmp_path, llm=mem0_llm(backbone)["config"]["model"])
    memory = gate_memory(raw, "5/day", clock=clock)
    reply = memory.add("I keep bees. Remind me to order frames tomorrow at 9 am.", user_id="ana")
    assert backbone.usage.calls == calls + 1
    assert any("bees" in row["memory"] for row in reply["results"])
    assert actions(memory.intentions(user_id="ana")) == ["order frames"]
    close_mem0(raw)
