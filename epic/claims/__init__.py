"""The quantities of claims, as numbers, as formulas and as gradients; and the verdicts."""
