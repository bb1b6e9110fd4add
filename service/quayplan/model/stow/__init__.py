"""A call's boxes: their cells, the moves that they make up, and the order of those."""
