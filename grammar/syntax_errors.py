"""What to say when the parser meets a token that cannot stand where it is."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace

from lark import Token

from epic.grammar.diagnostics import Diagnostic, Source, Span, did_you_mean
from epic.grammar.habits import character_hint, habit_hint
from epic.grammar.names import RESERVED
from epic.grammar.tokens import block_around, is_line_end, span_of, statement_around

BLOCKS = [
    "model", "source", "time", "axis", "let", "compartments", "parameters", "flows", "equations",
    "infected", "new_infections", "disease_free", "scenario", "claims", "events", "observe",
]  # fmt: skip
_OPERATORS = ("PLUS", "MINUS", "TIMES", "OVER")
_OPERAND_ENDS = {"NAME", "NUMBER", "RPAR", "RSQB", "SUPERSCRIPT"}
_WITH_COMMAS = re.compile(
    r"(?:\d{1,30}|[1-9]\d{0,2}(\.\d{3}){1,9})((,\d{3}){2,9}|,\d{1,30})(\.\d+)?([eE][-+]?\d+)?"
)
_SHOWN = {
    "NAME": "a name", "NUMBER": "a number", "STRING": "a string in double quotes",
    "LBRACE": "`{`", "RPAR": "`)`", "RSQB": "`]`", "EQUAL": "`=`", "AT": "`at`", "_ARROW": "`->`",
    "_PRIME": "`'`", "TILDE": "`~`", "IN": "`in`", "_END": "the end of the line",
}  # fmt: skip


def unexpected(
    source: Source, tokens: list[Token], at: int, allowed: Collection[str]
) -> Diagnostic:
    token = tokens[at]
    span = span_of(source, token)
    if token.type == "UNCLOSED":
        message = f"this `{token}` is never closed"
        return Diagnostic("E003", message, span, "add its closing bracket")
    start = statement_around(tokens, at).start
    if tokens[start].type in _OPERATORS and start and is_line_end(tokens[start - 1]):
        hint = "to continue a line, end the line above with the operator"
        message = f"this line starts with `{tokens[start]}`"
        return Diagnostic("E003", message, span_of(source, tokens[start]), hint)
    if comma := _decimal_comma(source, tokens, at):
        return comma
    if token.type == "STRAY":
        fault = _stray(token, span)
    else:
        fault = _misplaced(source, tokens, at, allowed)
    return replace(fault, hint=habit_hint(span, block_around(tokens, at)) or fault.hint)


def _misplaced(
    source: Source, tokens: list[Token], at: int, allowed: Collection[str]
) -> Diagnostic:
    token, before = tokens[at], tokens[at - 1] if at else Token("_END", "\n")
    span = span_of(source, token)
    if token in RESERVED and "NAME" in allowed and before.type in ("_END", "LBRACE", "COMMA"):
        return Diagnostic("E006", f"`{token}` is a reserved word", span, f"call it `{token}_`")
    if "_COMPARTMENTS" in allowed:
        hint = did_you_mean(token, BLOCKS) or (
            "a statement starts with a block such as `compartments { … }`, `parameters { … }` or "
            "`flows { … }`, or with `let name = …`"
        )
        return Diagnostic("E003", f"{_describe(token)} does not start a statement", span, hint)
    if before.type in _OPERAND_ENDS and token.type in ("NAME", "NUMBER") and "TIMES" in allowed:
        message = f"an operator is missing between `{before}` and `{token}`"
        product = f"`{before}*{token}`" if before.type in ("NAME", "NUMBER") else "`*` between them"
        hint = f"nothing is multiplied silently: write {product}"
        if tokens[at + 1].type == "EQUAL" and before.type == "NUMBER" and "AT" not in allowed:
            hint = f"separate declarations with a comma: `{before}, {token}`"
        return Diagnostic("E004", message, span_of(source, before).to(span), hint)
    if token.type == "LBRACE" and before in BLOCKS and block_around(tokens, at):
        message = f"`{before}` starts inside another block"
        hint = "close the block above with `}`"
        return Diagnostic("E003", message, span_of(source, before), hint)
    return Diagnostic("E003", f"unexpected {_describe(token)}", span, _hint(token, before, allowed))


def _hint(token: Token, before: Token, allowed: Collection[str]) -> str:
    if "AT" in allowed and "EQUAL" in allowed and token.type in ("_END", "RBRACE", "COLON"):
        return "a flow ends in `= flux` or `at rate`"
    if token == "=" and "COMPARE" in allowed:
        return "compare with `==`"
    if token.type == "_PRIME" and "STRING" in allowed:
        return "strings take double quotes"
    if "LPAR" in allowed and "NUMBER" in allowed and "_END" not in allowed:
        return f"a value is missing after `{before}`"
    if "RBRACE" in allowed and token.type == "$END":
        return "close the block with `}`"
    options = [shown for kind, shown in _SHOWN.items() if kind in allowed]
    options = ["an operator"] * ("TIMES" in allowed) + options
    return f"expected {' or '.join(options)}" if options else "remove it"


def _decimal_comma(source: Source, tokens: list[Token], at: int) -> Diagnostic | None:
    """The parser stops at the comma of `0,5`, or after it where a comma may separate."""
    comma = at if tokens[at] == "," else at - 1
    if comma < 1 or tokens[comma] != "," or tokens[comma - 1].type != "NUMBER":
        return None
    start = span_of(source, tokens[comma - 1]).start
    number = _WITH_COMMAS.match(source.text, start)
    is_interval = comma > 2 and tokens[comma - 3] == "in"
    if number is None or is_interval:
        return None
    written, plain = number[0], number[0].replace(",", "")
    if written.count(",") > 1 or "." in written.partition(",")[2]:
        hint = f"write `{plain}`"
    else:
        hint = f"write `{written.replace('.', '').replace(',', '.')}`"
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", written):
            hint += f", or `{plain}` if the comma separates thousands"
    span = Span(source, *number.span())
    return Diagnostic("E005", f"`{written}` has a comma in a number", span, hint)


def _stray(token: Token, span: Span) -> Diagnostic:
    if token in '"“':
        hint = 'close the string with `"` on the same line'
        return Diagnostic("E003", "this string is never closed", span, hint)
    shown = f"`{token}`" if token.isprintable() else f"U+{ord(token):04X}"
    name = unicodedata.name(token, "unprintable").lower()
    return Diagnostic("E003", f"unexpected character {shown} ({name})", span, character_hint(token))


def _describe(token: Token) -> str:
    if token.type == "$END":
        return "end of the text"
    return "end of the line" if is_line_end(token) else f"`{token[:40]}`"
