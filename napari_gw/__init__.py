"""This package is the napari plugin for .gw files. napari finds it through napari.yaml."""
