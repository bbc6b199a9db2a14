import pytest

from budgetpm_adapters.mem0 import gate_memory
from budgetpm_integrations import mem0_llm
from budgetpm_integrations.backbones import PromptTooLong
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


@pytest.mark.parametrize(
    ("window", "compact", "own"), [(10**6, False, True), (5000, False, False), (10**6, True, False)]
)
def test_mem0s_own_prompt_is_used_where_it_fits(tmp_path, window, compact, own):
    class Backbone:
        yes_score = NotImplemented

        def structured(self, messages, schema):
            if len(messages[0].content) > window:
                raise PromptTooLong("too long")
            self.system, self.request = messages[0].content, messages[-1].content
            return {"memory": [{"text": "Keeps bees"}]}

    backbone = Backbone()
    memory = open_mem0(tmp_path, llm=mem0_llm(backbone, compact=compact)["config"]["model"])
    assert memory.add("I keep bees", user_id="ana", prompt="Be brief")["results"][0]["memory"] == "Keeps bees"
    assert (len(backbone.system) > 5000) == own
    assert "I keep bees" in backbone.request and "Be brief" in backbone.request
    close_mem0(memory)
