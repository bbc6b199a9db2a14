"""The speed benchmark. Each measure times the gate and its yardstick side by side."""
