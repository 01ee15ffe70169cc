"""The cells that are fitted to losses. `estimate.fit_cells` is the step.

No other part of a study imports `oprisk.inference.capital`.
"""
