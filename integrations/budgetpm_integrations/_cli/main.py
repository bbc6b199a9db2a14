"""Entry point: registers the commands and reports our errors without a traceback."""

import sys
from importlib import import_module

import typer

from budgetpm_plugins._errors import BudgetPMError

_COMMANDS = "demo compare train study proxy status intentions explain week score instructions speed crashes".split()

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def _budgetpm() -> None:
    """One hard budget on the checks that agents make of external state."""


for _name in _COMMANDS:
    app.command(_name)(getattr(import_module(f"{__package__}.{_name}"), _name))


def main() -> None:
    try:
        app()
    except (BudgetPMError, ModuleNotFoundError, OSError) as error:
        print(f"budgetpm: {error}", file=sys.stderr)
        sys.exit(1)
