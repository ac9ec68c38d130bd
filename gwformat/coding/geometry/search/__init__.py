"""Finding a good tree for a picture. Encoder only: opening a file never imports this."""
