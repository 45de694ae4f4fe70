"""The one road of every interface: read `filling`, which calls the others in the order of work."""
