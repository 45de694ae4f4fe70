"""The prior of training images that share one frame, such as faces or maps of one region."""
