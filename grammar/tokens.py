"""Where statements end: which newlines count, and which brackets never close."""

from __future__ import annotations

from collections.abc import Iterable

from lark import Token

from epic.grammar import limits
from epic.grammar.diagnostics import Source, Span

_CLOSER_OF = {"LPAR": "RPAR", "LSQB": "RSQB"}
_CONTINUING = {"PLUS", "MINUS", "TIMES", "OVER", "_POWER", "_END"}
# None of these can stand inside brackets, so a bracket still open at one was left open.
_STATEMENT_ONLY = {"LBRACE", "RBRACE", "EQUAL", "_ARROW", "AT", "LET", "_ABOUT"}
_LOOK_AHEAD = 200


def span_of(source: Source, token: Token) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def is_line_end(token: Token) -> bool:
    """A newline, or one of the line breaks that word processors write."""
    return token.type == "_END" and token != ";"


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
        elif is_line_end(token) and (depth or not kept or kept[-1].type in _CONTINUING):
            continue
        elif token.type == "LBRACE" and kept and is_line_end(kept[-1]):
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


def block_around(tokens: list[Token], position: int) -> str:
    """The first word of the outermost block that holds a token, or "" outside any."""
    depth, word, is_first = 0, "", True
    for token in tokens[:position]:
        if is_first and not depth:
            word = str(token)
        depth = max(0, depth + (token.type == "LBRACE") - (token.type == "RBRACE"))
        is_first = token.type == "_END"
    return word if depth else ""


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
        elif opened and token.type in _STATEMENT_ONLY and not _closes_later(source, token):
            abandon()
    abandon()
    return tokens


def _closes_later(source: Source, token: Token) -> bool:
    """In `if(t = 5, 1, 0)`, it is the `=` that is wrong, and not the bracket."""
    start = token.start_pos or 0
    rest = source.text[start : start + _LOOK_AHEAD].partition("\n")[0]
    return sum(map(rest.count, ")]")) > sum(map(rest.count, "(["))
