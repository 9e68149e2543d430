"""How packs act on each other: each kind of coupling turns all the densities into one part of each pack's flux."""
