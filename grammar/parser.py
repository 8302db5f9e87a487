"""Text to syntax tree. A statement that does not parse is reported and skipped."""

from __future__ import annotations

import io
import sys
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import lark
from lark import Lark, Token, UnexpectedToken

from epic.grammar import limits, syntax_errors, tree
from epic.grammar.builder import Builder
from epic.grammar.cache import remembered
from epic.grammar.diagnostics import Diagnostic, EpicError, Source, warn
from epic.grammar.misreadings import misreadings
from epic.grammar.names import canonical
from epic.grammar.tokens import significant, statement_around

# Each error costs one more pass over the text, so the passes share a budget of tokens.
_MOST_ERRORS = 30
_REPARSED_TOKENS = 300_000
_KEYWORDS = {*syntax_errors.BLOCKS, "within", "every", "from", "until", "when"}
_OPTIONS: dict[str, Any] = {
    "parser": "lalr",
    "lexer": "basic",
    "start": ["spec", "query", "setting", "stray"],
    "propagate_positions": True,
    "maybe_placeholders": True,
}
_accepted: dict[tuple[int, ...], set[str]] = {}
"""The tokens that can follow, by the stack of the parser's states."""


@dataclass(frozen=True)
class _Stuck:
    position: int
    diagnostic: Diagnostic


def parse(source: Source) -> tree.Spec:
    tokens = _tokens(source)
    errors: list[Diagnostic] = []
    skipped: set[str] = set()
    while isinstance(parsed := _feed(source, tokens, "spec"), _Stuck):
        errors.append(parsed.diagnostic)
        at_end = parsed.position == len(tokens) - 1
        if at_end or len(errors) >= min(_MOST_ERRORS, _REPARSED_TOKENS / len(tokens)):
            raise EpicError(*errors)
        statement = statement_around(tokens[:-1], parsed.position)
        for token in tokens[statement]:
            skipped |= {canonical(token), canonical(token.removeprefix("d"))}
        del tokens[statement]
    builder = Builder(source)
    statements = builder.build(parsed)
    found = (*errors, *builder.errors, *misreadings(source, tokens))
    return tree.Spec(source, statements, len(tokens), found, frozenset(skipped))


def parse_fragment(source: Source, rule: str) -> tree.Node:
    """A `query` or a `setting`, as given on the command line."""
    tokens = _tokens(source)
    parsed = _feed(source, tokens, rule)
    if isinstance(parsed, _Stuck):
        raise EpicError(parsed.diagnostic)
    warn(misreadings(source, tokens))
    node: tree.Node = Builder(source).build(parsed)
    return node


@cache
def _lark() -> Lark:
    grammar = (resources.files("epic.grammar") / "epi.lark").read_text(encoding="utf-8")
    # A stray character must reach the parser as a token, though no rule uses it.
    grammar += "\nstray: STRAY\n"
    # Lark's own cache has no checksum, so a damaged entry could misread a spec.
    inputs = "\n".join([grammar, lark.__version__, sys.version, repr(_OPTIONS)])
    parser: Lark = Lark.load(io.BytesIO(remembered("parser", inputs, lambda: _tables(grammar))))
    return parser


def _tables(grammar: str) -> bytes:
    saved = io.BytesIO()
    Lark(grammar, **_OPTIONS).save(saved)
    return saved.getvalue()


def _tokens(source: Source) -> list[Token]:
    if len(source.text) > limits.SPEC_BYTES:
        raise limits.exceeded(f"the number of characters in {source.name}", limits.SPEC_BYTES)
    tokens = significant(source, _lark().lex(source.text))
    end = len(source.text.rstrip())
    return [*tokens, Token("$END", "", end, 1, 1, 1, 1, end)]


def _feed(source: Source, tokens: list[Token], start: str) -> Any:
    parser = _lark().parse_interactive("", start)
    for position in range(len(tokens)):
        try:
            parsed = parser.feed_token(_as_keyword(tokens, position, parser))
        except UnexpectedToken:
            allowed = _allowed_at(tokens, position, start)
            return _Stuck(position, syntax_errors.unexpected(source, tokens, position, allowed))
    return parsed


def _allowed_at(tokens: list[Token], position: int, start: str) -> set[str]:
    # The parser that failed has already reduced on the bad token, and forgotten some choices.
    parser = _lark().parse_interactive("", start)
    for earlier in range(position):
        parser.feed_token(_as_keyword(tokens, earlier, parser))
    return set(parser.accepts())


def _as_keyword(tokens: list[Token], position: int, parser: Any) -> Token:
    """A keyword is an ordinary name wherever the parser is not waiting for it."""
    token = tokens[position]
    if token.type != "NAME" or token not in _KEYWORDS:
        return token
    keyword = f"_{token.upper()}"
    is_label = tokens[position + 1].type == "COLON"
    return token.update(keyword) if not is_label and _awaits(parser, keyword) else token


def _awaits(parser: Any, keyword: str) -> bool:
    # `choices` is quick, but an LALR table lists more than can really follow.
    if keyword not in parser.choices():
        return False
    stack = tuple(parser.parser_state.state_stack)
    if stack not in _accepted:
        _accepted[stack] = parser.accepts()
    return keyword in _accepted[stack]
