"""One module a model: its dynamics, its fit to the curve and its bond formulas."""
