"""The `sourlas` command. It parses and prints; the library does the work."""

from typing import Any

import click

from sourlas.cli.figures import figures
from sourlas.cli.send import send


class _Commands(click.Group):
    """Turns the library's errors about its input into a line of text and exit status 1."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # Click ends quietly on this one
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            raise click.ClickException(cause) from None
        except ValueError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("there is not enough memory for this input") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="sourlas")
def main() -> None:
    """Error-correcting codes on factor graphs."""


main.add_command(figures)
main.add_command(send)
