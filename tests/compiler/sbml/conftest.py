"""Small SBML files, written with infix formulas between braces."""

import re
import warnings

import pytest

import epic

libsbml = pytest.importorskip("libsbml")

_LISTS = {
    "functionDefinition": "FunctionDefinitions", "compartment": "Compartments",
    "species": "Species", "parameter": "Parameters", "initialAssignment": "InitialAssignments",
    "assignmentRule": "Rules", "rateRule": "Rules", "algebraicRule": "Rules",
    "constraint": "Constraints", "reaction": "Reactions", "event": "Events",
}  # fmt: skip


def _math(found):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(found[1]))
    return re.sub(r">\s+<", "><", text.partition("?>")[2].strip())


class Sbml:
    """Each element goes on a line of its own."""

    def __init__(self, path):
        self.path = path

    def write(self, *elements, model="", root=""):
        lists = {name: [] for name in _LISTS.values()}
        for element in elements:
            lists[_LISTS[re.match(r"<(\w+)", element)[1]]].append(element)
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"'
            f" {root}>",
            f"<model {model}>",
        ]
        for name, items in lists.items():
            lines += [f"<listOf{name}>", *items, f"</listOf{name}>"] if items else []
        text = "\n".join([*lines, "</model>", "</sbml>"])
        self.path.write_text(re.sub(r"\{(.*?)\}", _math, text), encoding="utf-8")
        return self.path

    def text(self, *elements, **options):
        return epic.import_sbml(self.write(*elements, **options))

    def model(self, *elements, **options):
        """Fails on any warning, since an import should leave no clutter."""
        with warnings.catch_warnings():
            warnings.simplefilter("error", epic.EpicWarning)
            return epic.loads(self.text(*elements, **options))

    def fault(self, *elements, **options):
        with pytest.raises(epic.EpicError) as caught:
            self.text(*elements, **options)
        return caught.value.diagnostics[0]

    @staticmethod
    def place(id_="c", size=1, constant="true"):
        return f'<compartment id="{id_}" size="{size}" constant="{constant}"/>'

    @staticmethod
    def species(id_, amount, place="c", substance="false", boundary="false", more=""):
        return (
            f'<species id="{id_}" compartment="{place}" initialAmount="{amount}" constant="false" '
            f'hasOnlySubstanceUnits="{substance}" boundaryCondition="{boundary}" {more}/>'
        )

    @staticmethod
    def parameter(id_, value=None):
        given = "" if value is None else f'value="{value}"'
        return f'<parameter id="{id_}" {given} constant="false"/>'

    @staticmethod
    def initial(id_, formula):
        return f'<initialAssignment symbol="{id_}">{{{formula}}}</initialAssignment>'

    @staticmethod
    def rule(id_, formula, kind="assignment"):
        return f'<{kind}Rule variable="{id_}">{{{formula}}}</{kind}Rule>'

    @staticmethod
    def reaction(id_, reactants, products, law, reversible="false", **local):
        def side(name, counts):
            ends = "".join(
                f'<speciesReference species="{s}" stoichiometry="{n}" constant="true"/>'
                for s, n in counts.items()
            )
            return f"<listOf{name}>{ends}</listOf{name}>"

        locals_ = "".join(f'<localParameter id="{k}" value="{x}"/>' for k, x in local.items())
        return (
            f'<reaction id="{id_}" reversible="{reversible}">{side("Reactants", reactants)}'
            f"{side('Products', products)}<kineticLaw>{{{law}}}"
            f"<listOfLocalParameters>{locals_}</listOfLocalParameters></kineticLaw></reaction>"
        )

    @staticmethod
    def event(trigger, initial="true", early="true", persistent="true", more="", **actions):
        assignments = "".join(
            f'<eventAssignment variable="{id_}">{{{formula}}}</eventAssignment>'
            for id_, formula in actions.items()
        )
        return (
            f'<event useValuesFromTriggerTime="{early}"><trigger initialValue="{initial}" '
            f'persistent="{persistent}">{{{trigger}}}</trigger>{more}'
            f"<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
        )


@pytest.fixture
def s(tmp_path):
    return Sbml(tmp_path / "model.xml")
