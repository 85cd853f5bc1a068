"""The edge that faces switches."""
