"""The planning function that the command line and the service share."""
