"""One thin adapter per host: langchain, mem0, pma and mcp."""
