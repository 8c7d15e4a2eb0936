"""Makes `python -m factorgraph` the command."""

from factorgraph.cli import main

if __name__ == "__main__":
    main(prog_name="factorgraph")
