"""The published figures, and our comparison with them. No result is computed from them."""
