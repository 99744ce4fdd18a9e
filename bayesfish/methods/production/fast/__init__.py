"""The model of ../model.py in variables that are easier to sample. They change the speed, never the posterior."""
