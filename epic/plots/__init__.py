"""Figures in one style. None needs a display, and a spec's text is never read as markup."""
