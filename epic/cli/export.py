"""`epic export`"""

import sys

from epic.cli import shared


def command(
    spec: shared.Spec,
    output: shared.Output = None,
    settings: shared.Settings = None,
    scenario: shared.Scenario = None,
) -> None:
    """Write a model as SBML Level 3 Version 2."""
    shared.check_targets(output)
    text = shared.open_model(spec, scenario, settings).export(output)
    if not output:
        sys.stdout.write(text)
    shared.wrote(output)
