"""A scripted stand-in for a competent model. It is given what a model is given: the text of its prompt."""
