"""Promise bandwidth on links that fade."""
