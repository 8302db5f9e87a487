"""Every limit on size, each far above real use. `docs/limits.md` lists them for users."""

from epic.grammar.diagnostics import EpicError, Span, error

SPEC_BYTES = 2_000_000
TOKENS = 500_000
TABLE_BYTES = 50_000_000
TABLE_ROWS = 2_000_000
TABLE_CELLS = 10_000_000
SBML_ELEMENTS = 500_000
SBML_OPERANDS = 5_000
SBML_EXPORTED = 200_000
NESTING = 100
NUMBER_DIGITS = 1_000
EXPONENT = 1_000
EXPRESSION_SIZE = 1_000_000
EXPRESSION_DEPTH = 150
# The steps of work in which a spec is read: so many for any, and so many more for each token.
STEPS, STEPS_FOR_A_TOKEN = 4_000_000, 500
WRITTEN_OUT_NODES = 2_000_000
FORMULA_CHARACTERS = 10_000_000
AXIS_LABELS = 100_000
ALL_LABELS = 1_000_000
AXES = 26
FLOWS = 200_000
STATES = 1_000_000
ARRAY_ELEMENTS = 50_000_000
OUTPUT_ROWS = 5_000_000
OUTPUT_VALUES = 100_000_000
EVENTS = 100_000


def exceeded(what: str, limit: int, span: Span | None = None, hint: str | None = None) -> EpicError:
    return error("E090", f"{what} is past the limit of {limit:,}", span, hint)
