"""From the study file, and the files that it names, to frozen values."""
