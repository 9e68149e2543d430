"""What follows when a pack or the landscape changes."""
