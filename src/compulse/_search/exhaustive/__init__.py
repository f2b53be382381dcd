"""Branch and bound over all the phases of a π train: what no search could find."""
