"""Somebody else's model: its claims are replicated, and then challenged with the losses."""
