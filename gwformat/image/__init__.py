"""The `image` package describes a picture's samples and where its pixels lie. It knows nothing of files."""
