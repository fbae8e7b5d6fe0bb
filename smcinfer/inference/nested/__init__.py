"""Learning the parameters online, with a filter for each parameter particle."""
