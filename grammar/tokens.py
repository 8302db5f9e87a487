"""Where statements end: which newlines count, and which brackets never close."""

from __future__ import annotations

from collections.abc import Iterable

from lark import Token

from epic.grammar import limits
from epic.grammar.diagnostics import Source, Span

_CLOSER_OF = {"LPAR": "RPAR", "LSQB": "RSQB"}
_ARITHMETIC = {"PLUS", "MINUS", "TIMES", "OVER", "_POWER"}
# None of these can stand inside brackets, so a bracket still open at one was left open.
_STATEMENT_ONLY = {"LBRACE", "RBRACE", "EQUAL", "_ARROW", "AT", "LET", "_ABOUT"}


def span_of(source: Source, token: Token) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def significant(source: Source, lexed: Iterable[Token]) -> list[Token]:
    """The tokens without newlines that continue a statement. Open brackets become `UNCLOSED`."""
    tokens = _mark_unclosed(source, lexed)
    kept: list[Token] = []
    depth = 0
    for token in tokens:
        if token.type in _CLOSER_OF:
            depth += 1
        elif token.type in _CLOSER_OF.values():
            depth = max(0, depth - 1)
        elif token == "\n" and (depth or not kept or kept[-1].type in {*_ARITHMETIC, "_END"}):
            continue
        elif token.type == "LBRACE" and kept and kept[-1] == "\n":
            kept.pop()
        kept.append(token)
    return kept


def statement_around(tokens: list[Token], position: int) -> slice:
    """The statement that holds a token, with any block that it opens."""
    start = position
    while start > 0 and tokens[start - 1].type not in ("_END", "LBRACE"):
        start -= 1
        if tokens[start].type == "RBRACE":
            start += 1
            break
    end, depth = start, 0
    while end < len(tokens) and (depth or tokens[end].type not in ("_END", "RBRACE")):
        depth += (tokens[end].type == "LBRACE") - (tokens[end].type == "RBRACE")
        end += 1
    return slice(start, max(end, start + 1))


def _mark_unclosed(source: Source, lexed: Iterable[Token]) -> list[Token]:
    tokens: list[Token] = []
    opened: list[Token] = []

    def abandon() -> None:
        while opened:
            opened.pop().type = "UNCLOSED"

    for token in lexed:
        tokens.append(token)
        if len(tokens) > limits.TOKENS:
            what = "the number of words and signs in this spec"
            hint = "keep large tables in files, and read them with `csv(…)`"
            raise limits.exceeded(what, limits.TOKENS, span_of(source, token), hint)
        if token.type in _CLOSER_OF:
            opened.append(token)
            if len(opened) > limits.NESTING:
                place = span_of(source, token)
                raise limits.exceeded("the nesting of brackets", limits.NESTING, place)
        elif opened and token.type == _CLOSER_OF[opened[-1].type]:
            opened.pop()
        elif token.type in _STATEMENT_ONLY:
            abandon()
    abandon()
    return tokens
