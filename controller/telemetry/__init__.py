"""The edge that faces radios."""
