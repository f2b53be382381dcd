"""What the one drive acts on: a qubit, its ladder, two atoms, momenta, or a user's matrices."""
