"""From samples to a file: which layers to try, and how they meet a target. No reader imports this."""
