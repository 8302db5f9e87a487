"""Writes errors.md from the texts that `epic explain` prints."""

from pathlib import Path

from epic.grammar.explain import manual_page

Path(__file__).with_suffix(".md").write_text(manual_page(), encoding="utf-8")
