"""The stored solution and its exports."""
