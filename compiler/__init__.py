"""Checks a syntax tree, lowers it to the IR, and holds a folder for each back end."""
