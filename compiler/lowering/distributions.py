"""Lowers distributions: the priors of parameters, and the laws of observations."""

from __future__ import annotations

from epic.compiler.evaluation import exact_value
from epic.compiler.ir import build, rewrite
from epic.compiler.ir.model import Distribution, Observation, Variable
from epic.compiler.lowering import agreement
from epic.compiler.lowering.expressions import Expressions
from epic.compiler.lowering.scope import Scope
from epic.grammar import tree
from epic.grammar.diagnostics import did_you_mean, error
from epic.grammar.names import canonical

_PRIORS = {
    "uniform": "low, high", "normal": "mean, sd", "lognormal": "mu, sigma",
    "gamma": "shape, rate", "beta": "a, b",
}  # fmt: skip
_LIKELIHOODS = {
    "poisson": "mean", "negbin": "mean, k", "normal": "mean, sd", "lognormal": "median, sigma",
    "binomial": "n, p",
}  # fmt: skip


def lower_observation(expressions: Expressions, node: tree.Observation) -> Observation:
    law = _distribution(expressions, node.distribution, _LIKELIHOODS)
    for argument, written in zip(law.arguments, node.distribution.arguments, strict=True):
        agreement.require_shape(argument, (), "a column of data", written.span)
    return Observation(node.column, law, node.span)


def lower_prior(expressions: Expressions, node: tree.Call, variable: Variable) -> Distribution:
    if variable.kind == "state" or variable.is_derived:
        hint = "put the distribution on a parameter that this value is computed from"
        raise error("E019", f"`{variable.name}` cannot have a distribution", node.span, hint)
    prior = _distribution(expressions, node, _PRIORS)
    arguments = tuple(map(rewrite.without_names, prior.arguments))
    if any(argument.uses or argument.free for argument in arguments):
        raise error("E019", "the arguments of this distribution must be numbers", node.span)
    first, second = (exact_value(argument) for argument in arguments)
    if prior.family == "uniform" and first >= second:
        raise error("E019", "this distribution is empty", node.span, "write the lower end first")
    if prior.family != "uniform" and (
        second <= 0 or (first <= 0 and prior.family in ("gamma", "beta"))
    ):
        message = f"`{prior.family}({_PRIORS[prior.family]})` needs a positive value here"
        raise error("E019", message, node.arguments[second <= 0].span)
    prior = Distribution(prior.family, (build.number(first), build.number(second)))
    low, high = prior.support
    if high <= variable.low or low >= variable.high:
        raise error(
            "E019", f"this distribution lies outside the range of `{variable.name}`", node.span
        )
    return prior


def _distribution(
    expressions: Expressions, node: tree.Call, families: dict[str, str]
) -> Distribution:
    written = node.function.span.text
    family = next((name for name in families if canonical(name) == canonical(written)), None)
    if family is None:
        hint = did_you_mean(written, families) or f"choose from {', '.join(families)}"
        raise error("E019", f"`{written}` is not a distribution for this place", node.span, hint)
    if len(node.arguments) != families[family].count(",") + 1:
        raise error("E019", f"write `{family}({families[family]})`", node.span)
    arguments = [value.expr for value in expressions.numbers(node.arguments, Scope())]
    return Distribution(family, tuple(map(expressions.symbols.guard, arguments)))
