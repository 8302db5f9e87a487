"""What each SBML id becomes: a compartment, a parameter, or a name for a formula."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from epic.compiler.ir import build, printing, rewrite
from epic.compiler.ir.nodes import Expr, Named, Ref
from epic.compiler.sbml.amounts import Amounts, if_set
from epic.compiler.sbml.document import Element
from epic.compiler.sbml.formulas import Formulas
from epic.compiler.sbml.inventory import Inventory, ends_of, has_math
from epic.grammar.diagnostics import EpicError, error, placed

Role = Literal["compartment", "parameter", "let", "reaction"]


@dataclass(frozen=True)
class Declaration:
    role: Role
    name: str
    value: Expr | None
    element: Element
    description: str = ""
    remark: str = ""

    @property
    def meaning(self) -> Expr:
        if self.role == "compartment":
            return Ref("state", self.name, ())
        if self.value is None or (self.role == "parameter" and not self.value.uses):
            return Ref("parameter", self.name, ())
        return Named(self.name, (), self.value)


class Meanings:
    """Each id is worked out when it is first needed, so the file's order does not matter."""

    def __init__(self, inventory: Inventory) -> None:
        self.inventory, self.document, self.names = inventory, inventory.document, inventory.names
        self.formulas = Formulas(inventory, self.value, self.rate)
        self.amounts = Amounts(self)
        self.extras: list[Declaration] = []
        """What the spec needs beyond the global ids, such as local parameters."""
        self._declared: dict[str, Declaration] = {}
        self._known: dict[tuple[str, str], Expr | None] = {}
        self._open: list[tuple[str, str]] = []
        self._ids = {self.names[id_]: id_ for id_ in inventory.elements}
        laws = [reaction.getKineticLaw() for reaction in inventory.model.getListOfReactions()]
        self._local_counts = Counter(p.getId() for law in laws if law for p in _locals(law))

    def declaration(self, id_: str) -> Declaration:
        self.value(id_)
        return self._declared[id_]

    def value(self, id_: str) -> Expr:
        if self.inventory.kind(id_) in ("", "event", "functionDefinition"):
            raise error("E143", f"`{id_}` is not declared as anything that has a value")
        meaning = self._once("value", id_, self._meaning)
        assert meaning is not None
        return meaning

    def named(self, name: str) -> Expr:
        """What a name of the spec stands for."""
        return self.value(self._ids[name]) if name in self._ids else Ref("parameter", name, ())

    def number_of(self, name: str) -> Expr | None:
        """The value of a parameter that never changes."""
        if name not in self._ids or self.varies(self.named(name)):
            return None
        return self.declaration(self._ids[name]).value

    def initial(self, id_: str) -> Expr | None:
        """As the file gives it: in terms of other values at the start."""
        return self._once("initial", id_, self.amounts.initial)

    def rate(self, id_: str) -> Expr:
        """For `rateOf`."""
        if id_ in self.inventory.assigned or self.inventory.kind(id_) == "reaction":
            raise error("E143", f"`rateOf` cannot be taken of `{id_}`, which is a formula")
        self.value(id_)
        return self._once("rate", id_, self._rate) or build.ZERO

    def extra(self, name: str, value: Expr | None, element: Element, text: str) -> Expr:
        self.extras.append(Declaration("parameter", self.names.fresh(name), value, element, text))
        return self.extras[-1].meaning

    def varies(self, expr: Expr) -> bool:
        """Whether a value can change during a run."""
        return expr.varies or any(
            self._ids.get(name) in self.inventory.reset for name in rewrite.names(expr)
        )

    def at_start(self, expr: Expr) -> Expr:
        """The value at the start, in terms of what never changes."""

        def rule(node: Expr) -> Expr | None:
            if node is build.TIME:
                return build.number(self.inventory.origin.start)
            if not isinstance(node, Ref) or not self.varies(node):
                return None
            return self._once("start", self._ids[node.name], start) or node

        def start(id_: str) -> Expr | None:
            return (initial := self.initial(id_)) and self.at_start(initial)

        return rewrite.rewriter(rule)(expr)

    def _once(self, what: str, id_: str, compute: Callable[[str], Expr | None]) -> Expr | None:
        key, element = (what, id_), self.inventory.elements[id_]
        if key in self._open:
            raise self.document.invalid(f"`{id_}` is defined in terms of itself", element)
        if key not in self._known:
            self._open.append(key)
            try:
                self._known[key] = compute(id_)
            except EpicError as fault:
                raise placed(fault, self.document.span(element)) from None
            finally:
                self._open.pop()
        return self._known[key]

    def _meaning(self, id_: str) -> Expr:
        inventory = self.inventory
        role, value, remark = self._role(id_)
        element = inventory.assigned.get(id_) or inventory.initial.get(id_)
        self._declared[id_] = declaration = Declaration(
            role, self.names[id_], value, element or inventory.elements[id_],
            inventory.description(id_), remark,
        )  # fmt: skip
        is_fixed = role == "parameter" and id_ not in inventory.reset
        if inventory.kind(id_) == "compartment" and is_fixed and value is build.ONE:
            return build.ONE
        return declaration.meaning

    def _role(self, id_: str) -> tuple[Role, Expr | None, str]:
        inventory = self.inventory
        if inventory.kind(id_) == "reaction":
            return "reaction", self._law(inventory.elements[id_]), ""
        if id_ in inventory.assigned:
            formula = self.formulas.number(inventory.assigned[id_])
            return "let" if formula.varies else "parameter", formula, ""
        if inventory.is_state(id_):
            return "compartment", None, ""
        if (written := self.initial(id_)) is None:
            return "parameter", None, ""
        # A derived parameter would follow its inputs, where SBML keeps its first value.
        fixed = self.at_start(written)
        if id_ in inventory.reset and fixed.uses:
            return "compartment", None, "not a parameter, since events replace its formula"
        is_same = fixed is written
        return "parameter", fixed, "" if is_same else f"{printing.text(written)} at the start"

    def _law(self, reaction: Element) -> Expr:
        law, id_ = reaction.getKineticLaw(), reaction.getId()
        if law is None:
            raise self.document.unsupported(
                f"the reaction `{id_}`, without a kinetic law,", reaction
            )
        if not has_math(law):
            self.document.warn(
                "W051", f"the kinetic law of `{id_}` is empty, so its rate is 0", law
            )
            return build.ZERO
        scope = {}
        for local in _locals(law):
            name = local.getId()
            is_shared = self._local_counts[name] > 1 or self.names.is_taken(name)
            described = local.getName() if local.getName() not in ("", name) else name
            scope[name] = self.extra(
                f"{name}_{id_}" if is_shared else name,
                if_set(local.isSetValue(), local.getValue()), local, f"{described} of {id_}",
            )  # fmt: skip
        return self.formulas.number(law, scope)

    def _rate(self, id_: str) -> Expr:
        inventory = self.inventory
        if id_ in inventory.rates:
            return self.formulas.number(inventory.rates[id_])
        terms = [
            build.mul(build.number(sign), self.amounts.count(end), self.value(reaction.getId()))
            for reaction in inventory.model.getListOfReactions()
            for sign, end in ends_of(reaction)
            if end.getSpecies() == id_ and inventory.reacts(id_)
        ]
        return build.add(*terms)


def _locals(law: Element) -> list[Element]:
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
