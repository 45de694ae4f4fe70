"""The checks of options and arrays. Nothing below this layer sees unchecked input."""
