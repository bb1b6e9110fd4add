"""What the record knows of single boxes: which there are, their order, and which are lifted."""
