"""The one path from a candidate check to a firing."""
