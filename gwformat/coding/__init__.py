"""The tools that methods and layers are built from: entropy coding, geometry and wavelets."""
