"""The agent. It imports `view.py` and the gate, and nothing that holds a scenario."""
