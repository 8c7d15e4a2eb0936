"""How a command ends on bad input."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def errors_as_messages() -> Iterator[None]:
    """Within a Click command, turns errors about the input, and warnings, into a line each."""
    import click  # only commands need it

    def show(message: Warning | str, *details: object, **more: object) -> None:
        click.echo(f"Warning: {message}", err=True)

    try:
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = show
            yield
    except BrokenPipeError:
        raise  # Click ends quietly on this one
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        raise click.ClickException(cause) from None
    except ValueError as error:
        raise click.ClickException(str(error)) from None
    except MemoryError:
        raise click.ClickException("there is not enough memory for this input") from None
