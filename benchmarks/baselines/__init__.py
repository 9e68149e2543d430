"""Other methods for the same equations. Each has `timed(case, n)`."""
