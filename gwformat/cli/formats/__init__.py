"""This package reads other picture formats into a `Document`, and writes them from one, for the `gw` command.

A library does the work wherever one can do it without loss. Each module says where the libraries fall short.
"""
