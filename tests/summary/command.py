"""The command line inside the test's process, which saves a second of imports a call."""

from typer.testing import CliRunner

from micromove.cli import app


def run(*arguments, exit_code=0):
    """A `MicromoveError` is raised, not printed: the `micromove` fixture shows what a user sees."""
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result
