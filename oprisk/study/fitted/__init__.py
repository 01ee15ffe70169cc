"""The cells that are fitted to losses. `estimate.fit_cells` is the step."""
