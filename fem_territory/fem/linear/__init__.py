"""The linear algebra of one mesh: sparse blocks, LU factors and multigrid."""
