"""The frozen objects that users get. They hold figures and show them."""
