"""Runs the `hil` command as `python -m hil`."""

from hil.cli import main

if __name__ == "__main__":
    main()
