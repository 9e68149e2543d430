"""The small models: two packs in 1D, territorial walks, moving borders and the game."""
