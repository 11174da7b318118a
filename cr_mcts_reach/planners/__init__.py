"""One package per paper; each takes a Scene and returns a Plan."""
