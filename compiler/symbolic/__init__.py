"""The symbolic back end: what is infected, R0, equilibria and stability, as formulas."""
