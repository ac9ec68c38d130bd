"""From the layers of a file to its pixels."""
