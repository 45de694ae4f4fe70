"""What is learned from a training set: an index of its places, and a prior for aligned images."""
