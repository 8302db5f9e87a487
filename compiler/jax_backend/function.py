"""Writes one function: expressions in index notation become array code."""

from __future__ import annotations

import string
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.nodes import Apply, Expr, Index, Named, Number, Ref, Series, Stack, Sum, Table
from epic.compiler.ir.ranges import Ranges
from epic.compiler.jax_backend.source import Identifiers, Source

SUM, PRODUCT, POWER, ATOM = range(4)
_CONSTANTS = {"t": "t", "pi": "jnp.pi", "inf": "jnp.inf", "true": "True", "false": "False"}
_FOLDED = {"min": "minimum", "max": "maximum", "and": "logical_and", "or": "logical_or"}
_CALLED = {"if": "where", "not": "logical_not"}
# Python compiles a long chain of operators recursively.
_LONGEST_CHAIN = 40

Dims = tuple[Index, ...]


@dataclass(frozen=True)
class Code:
    text: str
    dims: Dims = ()
    level: int = ATOM

    def at(self, least: int) -> str:
        return self.text if self.level >= least else f"({self.text})"


class Function:
    """`load` gives the source that fetches a whole compartment, parameter or symbol."""

    def __init__(
        self,
        source: Source,
        roots: Iterable[Expr],
        load: Callable[[Ref], str],
        ranges: Ranges,
        held: Mapping[Expr, int] | None = None,
    ) -> None:
        self.source, self.load, self.ranges, self.held = source, load, ranges, held or {}
        self.identifiers = Identifiers()
        self.loads: list[str] = []
        self.lines: list[str] = []
        self.variables: dict[tuple[str, str], str] = {}
        self._parents = Counter(child for node in rewrite.walk(*roots) for child in node.children)
        self._done: dict[Expr, Code] = {}
        self._assigned: dict[str, str] = {}

    def finish(self, signature: str, doc: str, result: str) -> None:
        body = [f'"""{doc}"""', *self.loads, *self.lines, f"return {result}"]
        indented = "\n".join(body).replace("\n", "\n    ")
        self.source.functions.append(f"def {signature}:\n    {indented}")

    def array(self, expr: Expr, indices: Sequence[Index] = (), spread: bool = True) -> str:
        """Source for an array with one dimension for each of `indices`, in that order."""
        code = self.code(expr)
        dims = tuple(index for index in indices if index in code.dims)
        text = self._aligned(
            Code(self._arranged(code, dims), dims, code.level if dims == code.dims else ATOM),
            tuple(indices),
        ).text
        if spread and len(dims) < len(indices):
            return f"jnp.broadcast_to({text}, {tuple(len(index.axis) for index in indices)})"
        return text

    def assign(self, name: str, text: str) -> str:
        if text not in self._assigned:
            self._assigned[text] = self.identifiers.fresh(name)
            self.lines.append(f"{self._assigned[text]} = {text}")
        return self._assigned[text]

    def code(self, node: Expr) -> Code:
        if node not in self._done:
            code = self.unheld(node)
            if node in self.held:
                text = f"hold(mode, {self.held[node]}, {code.text})"
                code = Code(self.assign("switch", text), code.dims)
            elif isinstance(node, Named):
                code = Code(self.assign(node.name, code.text), code.dims)
            elif (
                self._parents[node] > 1
                and node.size > 6
                and not build.is_op(node, *build.DIVISIONS)
            ):
                code = Code(self.assign("part", code.text), code.dims)
            self._done[node] = code
        return self._done[node]

    def unheld(self, node: Expr) -> Code:
        """A node's own value, even if it is a switch. Switches inside it stay held."""
        match node:
            case Number():
                return _number(node)
            case Ref():
                return self._indexed(self._variable(node), node.indices)
            case Table():
                return self._indexed(self.source.table(node.data), node.indices)
            case Named():
                return self.code(node.body)
            case Sum():
                return self._sum(node)
            case Stack():
                return self._stack(node)
            case Series():
                knots = f"{self.source.table(node.times)}, {self.source.table(node.values)}"
                time = self.code(node.time)
                return Code(
                    f"{'jnp.interp' if node.linear else 'steps'}({time.text}, {knots})", time.dims
                )
        assert isinstance(node, Apply)
        return self._operator(node)

    def _variable(self, ref: Ref) -> str:
        if (ref.kind, ref.name) not in self.variables:
            name = self.variables[ref.kind, ref.name] = self.identifiers.fresh(ref.name)
            self.loads.append(f"{name} = {self.load(ref)}")
        return self.variables[ref.kind, ref.name]

    def _sorted(self, indices: Iterable[Index]) -> Dims:
        """One order for all arrays, so that combining them never needs a transpose."""
        distinct, order = list(dict.fromkeys(indices)), self.source.axis_order
        for index in distinct:
            order.setdefault(index.axis.name, len(order))

        def key(index: Index) -> tuple[int, bool, str]:
            name = index.variable or ""
            return order[index.axis.name], name.startswith("#"), name

        return tuple(sorted(distinct, key=key))

    def _indexed(self, text: str, indices: tuple[Index, ...]) -> Code:
        if any(index.variable is None for index in indices):
            text += f"[{', '.join(':' if i.variable else str(i.offset) for i in indices)}]"
        running = [index for index in indices if index.variable]
        for axis, index in enumerate(running):
            text = f"shift({text}, {index.offset}, axis={axis})" if index.offset else text
        dims = self._sorted(index.base for index in running)
        return Code(self._arranged(Code(text, tuple(index.base for index in running)), dims), dims)

    def _arranged(self, code: Code, dims: Dims) -> str:
        return code.text if code.dims == dims else _einsum([code], dims)

    def _aligned(self, code: Code, dims: Dims) -> Code:
        """Code that broadcasts against an array over `dims`."""
        if code.dims == dims[len(dims) - len(code.dims) :]:
            return code
        rest = dims[dims.index(code.dims[0]) :]
        return Code(
            f"{code.at(ATOM)}[{', '.join(':' if d in code.dims else 'None' for d in rest)}]", dims
        )

    def _operands(self, nodes: Iterable[Expr]) -> tuple[list[Code], Dims]:
        codes = [self.code(node) for node in nodes]
        dims = self._sorted(index for code in codes for index in code.dims)
        return [self._aligned(code, dims) for code in codes], dims

    def _operator(self, node: Apply) -> Code:
        op = node.op
        if op in _CONSTANTS:
            return Code(_CONSTANTS[op])
        if op == "mul" or op in build.DIVISIONS:
            return self._product(node)
        if op == "next_knot":
            series = node.args[0]
            assert isinstance(series, Series)
            return Code(f"next_knot(t, {self.source.table(series.times)})")
        args, dims = self._operands(node.args)
        if op == "add":
            first, *rest = (arg.text for arg in args)
            signed = [f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in rest]
            return Code(self._chain(first, signed), dims, SUM)
        if op == "pow":
            return self._power(node, args, dims)
        if op in build.COMPARISONS:
            return Code(f"({args[0].text} {op} {args[1].text})", dims)
        if op in _FOLDED:
            return Code(reduce(lambda a, b: self._fold(op, a, b), (a.text for a in args)), dims)
        return Code(f"jnp.{_CALLED.get(op, op)}({', '.join(arg.text for arg in args)})", dims)

    def _fold(self, op: str, so_far: str, text: str) -> str:
        so_far = self.assign("part", so_far) if len(so_far) > 200 else so_far
        return f"jnp.{_FOLDED[op]}({so_far}, {text})"

    def _chain(self, first: str, rest: list[str]) -> str:
        while len(rest) > _LONGEST_CHAIN:
            first = self.assign("part", first + "".join(rest[:_LONGEST_CHAIN]))
            rest = rest[_LONGEST_CHAIN:]
        return first + "".join(rest)

    def _product(self, node: Apply) -> Code:
        shares = [f for f in build.factors(node) if build.is_op(f, "inv0")]
        plain = build.mul(*(f for f in build.factors(node) if not build.is_op(f, "inv0")))
        negative, above, below = printing.as_quotient(plain)
        above = above or [build.ONE]
        codes, dims = self._operands([*above, *below, *(share.children[0] for share in shares)])
        operators = ["", *[" * "] * (len(above) - 1), *[" / "] * len(below)]
        first, *rest = (op + code.at(POWER) for op, code in zip(operators, codes, strict=False))
        if below and not any(factor.uses for factor in (*above, *below)):
            first = f"jnp.float64({first})"
        text = self._chain(first, rest)
        for population in codes[len(operators) :]:
            text = f"divide({text}, {population.text})"
        return Code(f"-{text}", dims, SUM) if negative else Code(text, dims, PRODUCT)

    def _power(self, node: Apply, args: list[Code], dims: Dims) -> Code:
        base, exponent = args
        fixed = build.value_of(node.args[1])
        if fixed is not None and fixed.denominator == 1 and node.args[0].uses:
            return Code(f"{base.at(ATOM)} ** {fixed}", dims, POWER - 1 + (fixed > 0))
        if "state" in node.args[0].uses and self.ranges.nonnegative(node.args[0]):
            return Code(f"power({base.text}, {exponent.text})", dims)
        if node.args[1] is build.HALF:
            return Code(f"jnp.sqrt({base.text})", dims)
        return Code(f"jnp.power({base.text}, {exponent.text})", dims)

    def _sum(self, node: Expr) -> Code:
        dims = self._sorted(node.free)
        while isinstance(node, Sum):
            node = node.body
        # Factors of one shape are multiplied first, and the rest is a contraction, so that a
        # contact matrix is never spread over the other axes.
        groups: dict[frozenset[Index], list[Expr]] = {}
        for factor in build.factors(node):
            groups.setdefault(frozenset(factor.free), []).append(factor)
        operands = [self.code(build.mul(*group)) for group in groups.values()]
        if len(operands) == 1 and not dims:
            return Code(f"jnp.sum({operands[0].text})")
        return Code(self.assign("total", _einsum(operands, dims)), dims)

    def _stack(self, node: Stack) -> Code:
        index = node.indices[0]
        if index.base in (i for item in node.items for i in item.free):
            at = [
                {index.base: Index(index.axis, None, k - index.offset)}
                for k in range(len(node.items))
            ]
            return self.code(build.stack(index, map(rewrite.reindex, node.items, at)))
        inner = self._sorted(i for item in node.items for i in item.free)
        items = ", ".join(self.array(item, inner) for item in node.items)
        return self._indexed(f"jnp.array([{items}])", (index, *inner))


def _number(node: Number) -> Code:
    try:
        text = repr(float(node.value))
    except OverflowError:
        text = "jnp.inf" if node.value > 0 else "-jnp.inf"
    return Code(text, (), SUM if node.value < 0 else ATOM)


def _einsum(operands: Sequence[Code], dims: Dims) -> str:
    distinct = dict.fromkeys(index for operand in operands for index in operand.dims)
    letter = dict(zip(distinct, string.ascii_letters, strict=False))
    inputs = ",".join("".join(letter[index] for index in operand.dims) for operand in operands)
    arguments = [
        f'"{inputs}->{"".join(letter[index] for index in dims)}"',
        *(o.text for o in operands),
    ]
    return f"jnp.einsum({', '.join(arguments)}{', optimize=True' * (len(operands) > 1)})"
