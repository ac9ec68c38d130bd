"""What a picture is made of, and where its pixels lie. Nothing here knows of files."""
