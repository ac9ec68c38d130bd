"""`python -m gwformat` is the `gw` command."""

from gwformat.cli import main

main(prog_name="gw")
