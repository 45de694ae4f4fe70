"""The ways to propose a layout of a hole, one in each file."""
