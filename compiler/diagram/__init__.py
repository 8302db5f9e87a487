"""The transfer diagram: what it shows, where each part goes, and its DOT text."""
