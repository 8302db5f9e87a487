"""Formulas for print: expressions become boxes, which are broken into lines and written out."""
