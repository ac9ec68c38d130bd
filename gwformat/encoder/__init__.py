"""The encoder turns samples into a file that meets a target. No reader imports this package."""
