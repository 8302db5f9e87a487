"""`epic analyze`"""

from epic.cli import options
from epic.cli.destination import TEXT, Destination
from epic.cli.opening import open_model


def command(
    spec: options.Spec,
    seconds: options.Seconds = 20.0,
    settings: options.Settings = None,
    scenario: options.Scenario = None,
    as_json: options.Json = False,
    output: options.TextOutput = None,
) -> None:
    """Equilibria, stability, thresholds, and what is proved."""
    to = Destination(TEXT, output, as_json)
    to.deliver(open_model(spec, scenario, settings, to).analyze(seconds))
