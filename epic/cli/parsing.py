"""Typer's parser, with a plain usage line and with its complaints in the form of all others."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from epic.cli.console import note
from epic.grammar.diagnostics import Diagnostic

# Typer does not export the class of all its complaints about a call.
_UsageError: Any = typer.BadParameter.__base__


class Group(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args:
            return super().parse_args(ctx, args)  # This shows the help.
        with _reported("`epic --help` lists the commands, and their options come after them"):
            return super().parse_args(ctx, args)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        with _reported("`epic --help` lists the commands"):
            return super().resolve_command(ctx, args)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        usage = " ".join([ctx.command_path, *self.collect_usage_pieces(ctx)])
        with _reported(f"write `{usage}`; `{ctx.command_path} --help` lists the options"):
            return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(str(argument.metavar) for argument in self._arguments), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Without the Python types that Typer puts beside the arguments."""
        arguments = [(argument.metavar, argument.help) for argument in self._arguments]
        options = [p.get_help_record(ctx) for p in self.get_params(ctx) if p not in self._arguments]
        for heading, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    @property
    def _arguments(self) -> list[TyperArgument]:
        return [param for param in self.params if isinstance(param, TyperArgument)]


@contextmanager
def _reported(hint: str) -> Iterator[None]:
    try:
        yield
    except _UsageError as fault:
        message = fault.format_message().removesuffix(".")
        note(str(Diagnostic("E073", message[0].lower() + message[1:], None, hint)))
        raise typer.Exit(2) from None
