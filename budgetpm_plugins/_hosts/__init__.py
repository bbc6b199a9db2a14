"""What the adapters share: settings, paid calls, the watch tools, and news worded for a model."""
