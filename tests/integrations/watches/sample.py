"""A small week of made-up watches."""


def ferry(created=60, expected=600, fires=607):
    docked = [] if fires is None else [[fires, {"state": "docked"}]]
    return {
        "instruction": "Ring the café once the ferry has docked.",
        "tool": "ferry_state",
        "args": {"sailing": f"F{expected}"},
        "created": created,
        "expires": expected + 300,
        "expected": expected,
        "grace": 15,
        "condition": {"field": "state", "op": "==", "value": "docked"},
        "timeline": [[0, {"state": "at sea"}], *docked],
        "fires": fires,
    }


def river(created=100, high=(400, 460)):
    return {
        "instruction": "Close the towpath if the river tops 3 metres.",
        "tool": "river_gauge",
        "args": {"station": "weir"},
        "created": created,
        "expires": created + 900,
        "expected": None,
        "grace": 30,
        "condition": {"field": "metres", "op": ">", "value": 3},
        "timeline": [[0, {"metres": 2.1}], [high[0], {"metres": 3.4}], [high[1], {"metres": 2.5}]],
        "fires": high[0],
    }


def week(*watches, start="2026-03-02T00:00:00-05:00", minutes=10_080):
    return {"start": start, "minutes": minutes, "watches": list(watches or (ferry(), river()))}
