"""From boxes in cells, whichever file lists them, to the moves at each hatch."""
