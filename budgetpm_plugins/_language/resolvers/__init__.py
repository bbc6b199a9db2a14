"""Turn the spans of a request into triggers, bound checks and targets, whichever parser found them."""
