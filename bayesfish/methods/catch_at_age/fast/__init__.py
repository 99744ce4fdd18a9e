"""The sampler that makes catch-at-age quick. It changes nothing in the posterior."""
