"""A study, cut by subject: each module has its settings, its step and its result.

`run.py` calls the steps in turn, `model.py` puts their settings together, and `stored.py` their
results.
"""
