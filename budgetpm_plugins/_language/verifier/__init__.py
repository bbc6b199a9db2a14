"""The parts of the model-free text verifier; `_language/matching.py` is its door."""
