"""From pictures to frames to tiles, and the threads that encode them."""
