"""A hard budget on the checks that agents make of external state."""
