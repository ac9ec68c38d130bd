"""This package lays a file out as slabs, tiles and patches, and runs the threads that encode them."""
