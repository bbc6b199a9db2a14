"""Plain words in: the compiler, the verifier and the backbone protocol."""
