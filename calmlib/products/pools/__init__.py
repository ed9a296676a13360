"""Policies that are pooled as their files are read, so that no process holds them all."""
