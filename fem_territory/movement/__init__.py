"""The rules about single steps that lie beneath the territories. None of them needs DOLFINx."""
