"""Run the `gw` command as `python -m gwformat`."""

from gwformat.cli import main

main(prog_name="gw")
