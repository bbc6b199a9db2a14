"""PM-Bench (Liu and Gabriel, arXiv 2607.12385), written from a description of its format."""
