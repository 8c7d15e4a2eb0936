"""Makes `python -m sourlas` the command."""

from sourlas.cli import main

if __name__ == "__main__":
    main(prog_name="sourlas")
