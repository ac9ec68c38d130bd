"""The decoder turns the layers of a file into its pixels."""
