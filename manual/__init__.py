"""Builds the manual's site, and writes its generated parts."""
