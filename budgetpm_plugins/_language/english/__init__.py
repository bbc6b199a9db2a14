"""The model-free grammar of everyday English requests."""
