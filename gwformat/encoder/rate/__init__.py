"""Meeting a target: what a method's search offers, and the control that steers it."""
