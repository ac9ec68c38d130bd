"""The geometric search finds a good tree for a picture. Only encoders import it, so opening a file never does."""
