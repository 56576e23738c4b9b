"""Single-look complex radar scenes: read from files and stacks, or simulated."""
