"""The text of the .epi language: decoding, parsing, the syntax tree and diagnostics."""
