"""The index of a training set, which finds the few windows that are worth searching for a hole."""
