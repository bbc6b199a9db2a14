"""MCP: puts a gate in front of a FastMCP server or proxy."""

from budgetpm_plugins._extras import needs_extra

with needs_extra("mcp"):
    from budgetpm_adapters.mcp._server import gate_server

__all__ = ["gate_server"]
