"""The edge that faces operators and their programs."""
