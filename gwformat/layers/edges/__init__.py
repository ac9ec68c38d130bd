"""The edges layer makes ragged outlines. It moves the hard edges that a method drew, pixel by pixel."""
