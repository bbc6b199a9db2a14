"""The LangChain, Mem0 and PMA workflows on the same episodes, each native and gated."""
