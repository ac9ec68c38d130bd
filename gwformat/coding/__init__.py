"""Methods and layers are built from the tools in this package: entropy coding, geometry and wavelets."""
