"""Shadow mode's traces: written, read, replayed and learnt from."""
