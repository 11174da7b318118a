"""`solve`: a corridor all the way to the goal, and a solution inside it."""
