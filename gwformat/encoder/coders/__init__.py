"""The coders are the ways to code a tile. Each returns outcomes, and leaves every choice to `decision`."""
