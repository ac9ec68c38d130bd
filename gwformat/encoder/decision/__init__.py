"""This package makes every choice of the encoder, and holds the threshold of every gate.

A gate is a rule that guesses whether a candidate could win, so that time is not spent on one that cannot. A wrong
guess costs bytes, but never makes a file larger than the exact one: `rival` sees to that.
"""
