"""The study file, and priors as plain values."""
